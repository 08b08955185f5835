// Search by words, in any order and with any punctuation. Words that stand together in a name count as one,
// and the rows that need the fewest such runs win: "store 3" is not item 3 in store 1.

const wordsOf = (text) =>
  text
    .normalize("NFKD")
    .replace(/[\u0300-\u036f]/g, "")
    .toLowerCase()
    .match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];

function runs(text, words) {
  let [count, together] = [0, ""];
  for (const word of words) {
    if (together && text.includes(joined(together, word))) together = joined(together, word);
    else if (text.includes(word)) [count, together] = [count + 1, word];
    else return Infinity;
  }
  return count;
}

const joined = (first, second) => `${first.trimEnd()} ${second.trimStart()}`;

function nearest(rows, words) {
  const counts = rows.map((row) => runs(row.searched, words));
  const fewest = counts.reduce((a, b) => Math.min(a, b), words.length);
  return rows.filter((_, k) => counts[k] === fewest);
}

export function matching(rows, query) {
  const words = wordsOf(query);
  if (!words.length) return rows.filter((row) => row.name.includes(query.trim()));
  for (const row of rows) {
    const names = [...row.name.split(" · "), row.category ?? ""];
    row.searched ??= ` ${names.map((name) => wordsOf(name).join(" ")).join(" | ")} `;
  }
  // A number is first looked for whole, so that store 1 is not store 12.
  const whole = nearest(
    rows,
    words.map((word) => (/^\d+$/.test(word) ? ` ${word} ` : word)),
  );
  return whole.length ? whole : nearest(rows, words);
}
