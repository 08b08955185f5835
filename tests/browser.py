"""Drive Chromium through its DevTools protocol on a pipe, and Firefox through Marionette on loopback."""

import itertools
import json
import os
import shutil
import socket
import subprocess
from contextlib import contextmanager

from support import background, wait_until

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")
_QUIET = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *(
        "--process-per-site",
        "--disable-features=SpareRendererForSitePerProcess",
    ),  # a process is slow to start
    "--host-resolver-rules=MAP * ~NOTFOUND",
)
_VISITS = itertools.count()
# Each key's code in Windows and in WebDriver.
_KEYS = {
    "Tab": (9, "\ue004"),
    "Enter": (13, "\ue006"),
    "Escape": (27, "\ue00c"),
    "End": (35, "\ue010"),
    "Home": (36, "\ue011"),
    "ArrowRight": (39, "\ue014"),
}


class Browser:
    """What a reader does. Keys and clicks are the browser's own input, and not events made by a script."""

    def open(self, path, view="", width=1200, height=800):
        """With no choices left from an earlier visit."""
        self.resize(width, height)
        if self.value("location.protocol") == "file:":
            self.value("localStorage.clear()")
        self.go(f"{path.as_uri()}?{next(_VISITS)}#{view}")  # a new address, so the page is loaded afresh
        self.ready()

    def ready(self):
        self.until("document.body?.classList.contains('ready')")

    def view(self, name):
        self.click(f"nav [href='#{name}']")
        self.until(f"!document.getElementById('{name}').hidden")

    def until(self, condition):
        wait_until(lambda: self.value(condition), self.process, seconds=30)

    def each(self, selector, what):
        return self.value(f"[...document.querySelectorAll({selector!r})].map(node => node.{what})")

    def texts(self, selector):
        return self.each(selector, "textContent")

    def figures(self, selector):
        """A list of figures, by label."""
        return dict(zip(self.texts(f"{selector} dt"), self.texts(f"{selector} dt + dd"), strict=True))

    def rows(self, selector):
        """The rows of a table that are in view, each by its headings. A box gives what it holds."""
        cells = (
            "[...node.cells].map(cell => cell.querySelector('input:not([type])')?.value ?? cell.textContent)"
        )
        headings, *rows = self.each(f"{selector} tr", f"cells && {cells}")
        return [dict(zip(headings, row, strict=True)) for row in rows]

    def click(self, selector):
        node = f"document.querySelector({selector!r})"
        self.value(f"{node}.scrollIntoView({{block: 'center'}})")
        box = self.value(f"{node}.getClientRects()[0].toJSON()")
        self.click_at(round(box["x"] + box["width"] / 2), round(box["y"] + box["height"] / 2))

    def shows(self, selector):
        return self.each(selector, "checkVisibility()") == [True]

    def fill(self, selector, text):
        self.value(f"(node => {{ node.focus(); node.select() }})(document.querySelector({selector!r}))")
        self.write(text)

    def write(self, text):
        self.press(*text)

    def focused(self, selector):
        return self.value(f"document.activeElement.matches({selector!r})")

    def tab_to(self, selector):
        for _ in range(100):
            self.press("Tab")
            if self.focused(selector):
                return
        raise AssertionError(f"The keyboard does not reach {selector}")

    def download(self, selector):
        saved = self.downloads / "changes.csv"
        saved.unlink(missing_ok=True)
        self.click(selector)
        wait_until(lambda: saved.exists() and saved.stat().st_size, self.process, seconds=30)
        return saved


class Chromium(Browser):
    def __init__(self, process, downloads):
        self.process, self.downloads, self.unread, self.events, self.session = process, downloads, b"", [], {}
        self.call("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(downloads))
        self._start_tab()

    def _start_tab(self):
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    @contextmanager
    def second_tab(self):
        """On the same page, while the first stays open."""
        first, address = self.session, self.value("location.href")
        self.session = {}
        self._start_tab()
        try:
            self.go(address)
            self.ready()
            yield
        finally:
            self.call("Page.close")
            self.session = first
            self.call("Page.bringToFront")

    def call(self, method, **params):
        message = {"id": 1, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        while "id" not in (reply := self._receive()):
            pass
        assert "error" not in reply, reply
        return reply["result"]

    def heard(self, *methods):
        return [event["params"] for event in self.events if event.get("method") in methods]

    def resize(self, width, height):
        self.call(
            "Emulation.setDeviceMetricsOverride",
            width=width,
            height=height,
            deviceScaleFactor=1,
            mobile=False,
        )

    def go(self, url):
        self._load("Page.navigate", url=url)

    def reload(self):
        self._load("Page.reload")
        self.ready()

    def back(self):
        history = self.call("Page.getNavigationHistory")
        entry = history["entries"][history["currentIndex"] - 1]
        self._load("Page.navigateToHistoryEntry", entryId=entry["id"])
        self.ready()

    def print(self):
        return self.call("Page.printToPDF")["data"]

    def value(self, expression):
        found = self.call("Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in found, found
        assert not (errors := self.heard("Runtime.exceptionThrown", "Log.entryAdded")), errors
        return found["result"].get("value")

    def press(self, *keys):
        for key in keys:
            event = {"key": key, "windowsVirtualKeyCode": _KEYS.get(key, [0])[0]}
            text = "\r" * (key == "Enter") if key in _KEYS else key
            self.call("Input.dispatchKeyEvent", type="keyDown", text=text, **event)
            self.call("Input.dispatchKeyEvent", type="keyUp", **event)

    def write(self, text):
        self.call("Input.insertText", text=text)

    def click_at(self, x, y):
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=1)

    def _load(self, method, **params):
        self.events.clear()
        self.call(method, **params)
        while not self.heard("Page.frameStoppedLoading"):
            self._receive()

    def _receive(self):
        while b"\0" not in self.unread:
            more = self.process.stdout.read1()
            assert more, "Chromium ended"
            self.unread += more
        message, self.unread = self.unread.split(b"\0", 1)
        self.events.append(json.loads(message))
        return self.events[-1]


class Firefox(Browser):
    def __init__(self, process, downloads, stream):
        self.process, self.downloads, self.stream = process, downloads, stream
        self._receive()
        self.call("NewSession")

    def call(self, command, **params):
        message = json.dumps([0, 1, f"WebDriver:{command}", params]).encode()
        self.stream.write(b"%d:%s" % (len(message), message))
        self.stream.flush()
        *_, error, result = self._receive()
        assert not error, error
        return result.get("value")

    def resize(self, width, height):
        self.call("SetWindowRect", width=width, height=height)

    def go(self, url):
        self._load("Navigate", url=url)

    def reload(self):
        self._load("Refresh")
        self.ready()

    def back(self):
        self.call("Back")
        self.ready()

    def print(self):
        return self.call("Print")

    def value(self, expression):
        return self.call("ExecuteScript", script=f"return {expression}", args=[])

    def press(self, *keys):
        values = [_KEYS[key][1] if key in _KEYS else key for key in keys]
        self._act("key", [{"type": kind, "value": each} for each in values for kind in ("keyDown", "keyUp")])

    def click_at(self, x, y):
        pressed = [{"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp")]
        self._act("pointer", [{"type": "pointerMove", "x": x, "y": y}, *pressed])

    def _load(self, command, **params):
        """After a download, Marionette may answer while the last page is still there."""
        origin = self.value("performance.timeOrigin")
        self.call(command, **params)
        self.until(f"performance.timeOrigin !== {origin} && document.readyState === 'complete'")

    def _act(self, device, actions):
        self.call("PerformActions", actions=[{"type": device, "id": device, "actions": actions}])

    def _receive(self):
        length = b""
        while (digit := self.stream.read(1)) != b":":
            assert digit, "Firefox ended"
            length += digit
        return json.loads(self.stream.read(int(length)))


@contextmanager
def chromium(profile):
    flags = [*_QUIET, f"--user-data-dir={profile}", "--remote-debugging-pipe"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)  # it cannot start its sandbox as root
    # It reads descriptor 3 and writes 4, and ends when they close.
    words = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", CHROMIUM, *flags]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        yield Chromium(process, profile)


@contextmanager
def firefox(profile):
    settings = {
        "marionette.port": 0,  # any free one, which it writes into the profile
        "network.dns.disabled": True,  # with no proxy either, it can call nobody
        "network.proxy.type": 0,
        "network.connectivity-service.enabled": False,
        "browser.download.folderList": 2,
        "browser.download.dir": str(profile),
        "browser.download.alwaysOpenPanel": False,
    }
    lines = (f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in settings.items())
    (profile / "user.js").write_text("".join(lines))
    words, port = ["--headless", "--marionette", "--no-remote"], profile / "MarionetteActivePort"
    with background(FIREFOX, *words, "--profile", profile, HOME=str(profile)) as process:
        wait_until(lambda: port.exists() and port.read_text(), process)
        with socket.create_connection(("127.0.0.1", int(port.read_text()))) as connection:
            yield Firefox(process, profile, connection.makefile("rwb"))


def number(text):
    return float(text.replace(",", "").removesuffix("%"))
