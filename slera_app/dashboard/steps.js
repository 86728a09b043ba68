// On a busy machine, Streamlit now and then stays on the old page if a step is clicked just as a job's progress is
// being drawn. So a click that has led nowhere is sent again. Going to a page twice does no harm.
(() => {
  if (window.sleraFollowsSteps) return;
  window.sleraFollowsSteps = true;

  const LINK = 'a[data-testid="stPageLink-NavLink"]';
  const LOOK_EVERY_MS = 50;
  const LOOKS_BEFORE_SENDING_AGAIN = 30;
  const MOST_LOOKS = 600;
  let timer;

  function follow(address) {
    const from = window.location.pathname;
    let looks = 0;
    timer = setInterval(() => {
      looks += 1;
      if (window.location.pathname !== from || looks === MOST_LOOKS) {
        clearInterval(timer);
      } else if (looks % LOOKS_BEFORE_SENDING_AGAIN === 0) {
        [...document.querySelectorAll(LINK)].find((link) => link.getAttribute("href") === address)?.click();
      }
    }, LOOK_EVERY_MS);
  }

  function leadsHere(link) {
    const leadsHome = link.getAttribute("href").startsWith("?");
    return leadsHome ? window.location.pathname.endsWith("/") : link.pathname === window.location.pathname;
  }

  function heard(event) {
    if (!event.isTrusted) return;
    clearInterval(timer);
    const link = event.target.closest?.(LINK);
    const opensElsewhere = event.ctrlKey || event.metaKey || event.shiftKey;
    if (link && !opensElsewhere && !leadsHere(link)) follow(link.getAttribute("href"));
  }

  document.addEventListener("click", heard, true);
})();
