// Keeps the page current, and says so loudly when it cannot: a frozen "all clear" is the worst outcome.
const EVERY = 10_000, PATIENCE = 35_000;
let updated = Date.now();

function judge() {
  const isStale = Math.abs(Date.now() - updated) > PATIENCE;
  document.body.classList.toggle("stale", isStale);
  if (isStale) document.title = document.querySelector("header[role=alert] strong").textContent;
}

async function refresh() {
  judge();
  try {
    const answer = await fetch(location.href, { cache: "no-store", signal: AbortSignal.timeout(3 * EVERY) });
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    // A proxy's error page must not pass for ours.
    document.querySelector("main").replaceWith(page.querySelector("header[role=alert] + main").cloneNode(true));
    document.title = page.title;
    updated = Date.now();
  } catch (error) {
    console.warn("Not updated:", error);
  }
  judge();
}

setInterval(refresh, EVERY);
document.addEventListener("visibilitychange", refresh);
