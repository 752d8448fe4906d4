// The list of runs, and the report of those that are ticked.
import {ask, badge, command, onPress, option, resultLink} from "./ask.js";
import {loadOffers, setUpLike} from "./setup.js";
import {$, element, number, row, say, sentence} from "./text.js";

const MOST_ROWS = 300;
const ticked = new Set();
let runs = [];

export const started = run => run.started.slice(0, 16).replace("T", " ");
export const cycles = run => run.cycles === null ? "" : number(Math.ceil(run.cycles));
export const outcome = run => [badge(run.outcome), ...[run.simulated && "simulated", run.details.invalid && "invalid"]
  .filter(Boolean).flatMap(mark => [" ", badge(mark, "mark")])];
export const isReadable = run => !["damaged", "newer"].includes(run.outcome);

function found() {
  const words = $("search").value.toLowerCase().split(/\s+/), wanted = $("outcome").value;
  return runs.filter(run => (!wanted || run.outcome === wanted) && words.every(word => run.text.toLowerCase().includes(word)));
}

function tick(some, on) {
  for (const run of some.filter(isReadable)) ticked[on ? "add" : "delete"](run.run);
  showTicked();
}

function showTicked() {
  const shown = found().filter(isReadable), unseen = ticked.size - shown.filter(run => ticked.has(run.run)).length;
  say("ticked", !ticked.size ? "Tick the runs of a series, to fit its curves and make a material of it."
    : `Ticked: ${ticked.size}${unseen ? `, of which the search hides ${unseen}` : ""}.`);
  $("tick-all").checked = shown.length > 0 && shown.every(run => ticked.has(run.run));
  $("fit").disabled = !ticked.size;
}

function showRuns() {
  const shown = found(), words = $("search").value.replace(/[^\p{L}\p{N} .-]/gu, " ").trim();
  $("run-rows").replaceChildren(...shown.slice(0, MOST_ROWS).map(run => {
    const name = run.specimen || run.run.split("/").at(-1);
    const box = element("input", {type: "checkbox", ariaLabel: `Tick ${name}`, checked: ticked.has(run.run), disabled: !isReadable(run)});
    box.onchange = () => tick([run], box.checked);
    const open = element("button", {onclick: () => dispatchEvent(new CustomEvent("open-run", {detail: run.run}))}, name);
    return row([box, open, run.program, started(run), outcome(run), cycles(run)]);
  }));
  const cut = shown.length > MOST_ROWS ? ` The newest ${MOST_ROWS} are shown; search for the others.` : "";
  say("run-count", runs.length ? `${number(shown.length)} of ${number(runs.length)} runs.${cut}` : "There are no runs in this folder yet.");
  say("runs-command", `rigctl runs${words && ` --search "${words}"`}${$("outcome").value && ` --outcome ${$("outcome").value}`}`);
  showTicked();
}

export async function loadRuns() {
  const latest = (await ask("runs")).runs.reverse();
  if (runs.length && JSON.stringify(latest) === JSON.stringify(runs)) return runs;
  runs = latest;
  for (const name of ticked) if (!runs.some(run => run.run === name)) ticked.delete(name);
  const wanted = $("outcome").value, outcomes = new Set([...runs.map(run => run.outcome), wanted].filter(Boolean));
  $("outcome").replaceChildren(option("", "Any"), ...[...outcomes].sort().map(name => option(name, name)));
  $("outcome").value = wanted;
  showRuns();
  return runs;
}

async function reportSeries() {
  const chosen = runs.filter(run => ticked.has(run.run)).map(run => run.run).reverse();
  const options = Object.fromEntries([...document.querySelectorAll("[data-option]")].map(input => [input.dataset.option, input.value]));
  $("series").replaceChildren();
  const answer = await ask("series", {runs: chosen, name: $("series-name").value, options});
  const links = element("div", {className: "line"},
    await resultLink(answer.file, "The report"), await resultLink(answer.table, "The table"), await resultLink(answer.material_file, "The material"));
  const lacking = answer.missing.map(key => `the material still lacks ${key}`);
  const notes = [...answer.warnings, ...lacking].map(text => element("div", {className: "note"}, sentence(text)));
  if (answer.staircase) {
    const {next_level_MPa: amplitude, next_settings: settings} = answer.staircase;
    const words = [`an amplitude of ${number(amplitude, 4)} MPa`, ...Object.entries(settings).map(pair => pair.join(" "))].join(", ");
    const next = async () => setUpLike((await ask("run", {run: chosen.at(-1)})).choice, {amplitude, words});
    links.append(onPress(element("button", {id: "next-test"}, `Set up the next test, at ${words}`), $("series-error"), next));
  }
  $("series").replaceChildren(links, ...notes, command(answer.command));
  await loadOffers();
}

$("search").oninput = $("outcome").onchange = showRuns;
$("tick-all").onchange = () => {
  tick(found(), $("tick-all").checked);
  showRuns();
};
onPress($("fit"), $("series-error"), reportSeries);
