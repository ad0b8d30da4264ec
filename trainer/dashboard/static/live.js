// Keeps a page current: fetches it again, and swaps in those [data-live] regions that have changed.

import { localiseTimes } from "./times.js";

const REFRESH_MS = 1000 * document.body.dataset.refreshSeconds;
const ANSWER_MS = 10000;
const served = new Map(); // each region as the server last sent it
let newestRequest = 0;

async function refresh() {
  const request = ++newestRequest;
  let fresh = null;
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(ANSWER_MS) });
    fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  } catch {
    // The banner below says so.
  }
  if (request !== newestRequest) return;
  const answered = Boolean(fresh?.getElementById("banners"));
  document.getElementById("unreachable").hidden = answered;
  document.getElementById("link").hidden = !answered;
  for (const region of answered ? fresh.querySelectorAll("[data-live]") : []) {
    if (served.get(region.id) !== region.innerHTML) swapIn(region);
  }
}

function swapIn(region) {
  const shown = document.getElementById(region.id);
  const focused = shown.contains(document.activeElement) && document.activeElement.href;
  served.set(region.id, region.innerHTML);
  localiseTimes(region);
  shown.replaceChildren(...region.childNodes);
  if (focused) [...shown.querySelectorAll("a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
  shown.dispatchEvent(new Event("refreshed"));
}

async function keepRefreshing() {
  try {
    if (!document.hidden) await refresh();
  } finally {
    setTimeout(keepRefreshing, REFRESH_MS);
  }
}

for (const region of document.querySelectorAll("[data-live]")) {
  served.set(region.id, region.innerHTML);
  localiseTimes(region);
}
document.querySelector("form[role=search]")?.addEventListener("input", ({ currentTarget: form }) => {
  history.replaceState(null, "", `?${new URLSearchParams(new FormData(form))}`);
  refresh();
});
document.addEventListener("visibilitychange", () => document.hidden || refresh());
setTimeout(keepRefreshing, REFRESH_MS / 4); // soon, since a site's past is fetched when its page is opened
