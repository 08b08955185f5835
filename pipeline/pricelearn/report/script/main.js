// One view shows at a time, named by the address, so the browser's Back button works.

import { drawAnalyst } from "./analyst.js";
import { drawDeals } from "./deals.js";
import { byId } from "./dom.js";
import { drawElasticities } from "./elasticities.js";
import { drawFrontier } from "./frontier.js";
import { drawMarkdowns } from "./markdowns.js";
import { setUpReview } from "./review.js";
import { drawTests } from "./tests.js";

const undrawn = new Map([
  ["level", drawFrontier],
  ["markdowns", drawMarkdowns],
  ["tests", drawTests],
  ["deals", drawDeals],
  ["elasticities", drawElasticities],
  ["analyst", drawAnalyst],
]);

function showView() {
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  byId("done").textContent = "";
  const target = byId(location.hash.slice(1));
  const view = target?.closest(".view") ?? byId("brief");
  for (const each of document.querySelectorAll(".view")) each.hidden = each !== view;
  for (const link of document.querySelectorAll("nav a"))
    link.setAttribute("aria-current", link.hash === `#${view.id}`);
  undrawn.get(view.id)?.();
  undrawn.delete(view.id);
  if (target && target !== view) target.scrollIntoView();
  else scrollTo(0, 0);
}

if (byId("changes")) setUpReview();
addEventListener("hashchange", showView);
showView();
document.body.classList.add("ready");
