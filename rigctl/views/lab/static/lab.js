// The two views of the page, and keeping them up to date.
import {openRun} from "./run.js";
import {loadRuns} from "./runs.js";
import {loadOffers} from "./setup.js";
import {showTests} from "./tests.js";
import {$} from "./text.js";

const POLL_MS = 700, VIEWS = ["new", "runs"];
// Where there is no answer, `ask` has put up the banner.
const refresh = () => ($("runs").hidden ? loadOffers() : loadRuns()).catch(console.warn);

for (const view of VIEWS) {
  $(`to-${view}`).onclick = () => {
    for (const each of VIEWS) {
      $(each).hidden = each !== view;
      $(`to-${each}`).setAttribute("aria-pressed", each === view);
    }
    refresh();
  };
}
addEventListener("focus", refresh);
addEventListener("runs-changed", refresh);
addEventListener("open-run", event => openRun(event.detail).catch(error => alert(error.message)));
addEventListener("hashchange", () => location.reload());  // A restarted server's link differs only in its token.

refresh();
loadRuns().then(runs => { $("seed").value = runs.length; }, console.warn);
(async function keepPolling() {
  await showTests().catch(console.warn);
  setTimeout(keepPolling, POLL_MS);
})();
