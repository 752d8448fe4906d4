// One run: its report, the lab's notes on it, and going on with it.
import {ask, command, onPress, option, resultLink, settingsIn} from "./ask.js";
import {cycles, isReadable, outcome, started} from "./runs.js";
import {rigOptions, setUpLike} from "./setup.js";
import {showTests} from "./tests.js";
import {$, element, row, say} from "./text.js";

const LABELS = {fracture: "Where it broke", invalid: "Why it is invalid, if it is", remark: "Remark"};
let run;

export async function openRun(name) {
  run = await ask("run", {run: name});
  say("run-title", run.specimen || run.program || run.run);
  const facts = {outcome: outcome(run), cause: run.cause, cycles: cycles(run), program: run.program,
    material: run.material, machine: run.rig, started: started(run), folder: run.run};
  $("run-facts").replaceChildren(...Object.entries(facts).filter(fact => fact[1]).map(fact => row(fact)));
  const notes = {...Object.fromEntries(Object.keys(LABELS).map(name => [name, ""])), ...run.details};
  $("notes").replaceChildren(...Object.entries(notes).map(([name, defaultValue]) =>
    element("label", {}, Object.hasOwn(LABELS, name) ? LABELS[name] : name, element("input", {name, defaultValue}))));
  $("run-actions").hidden = !isReadable(run);
  $("annotation").hidden = !isReadable(run) || run.outcome === "running";
  $("again").hidden = !run.choice;
  $("settle").hidden = run.outcome !== "tripped";
  $("resuming").hidden = !run.rig || !(["stopped", "tripped", "error", "interrupted"].includes(run.outcome) || run.cause === "run-out");
  $("resume-machine").replaceChildren(option("", "Its own"), ...rigOptions());
  $("changes").value = "";
  say("run-error", "");
  $("run-result").replaceChildren();
  if (!$("run").open) $("run").showModal();
}

async function annotate(failed) {
  const changed = [...$("notes").querySelectorAll("input")].filter(input => input.value !== input.defaultValue);
  const {run: name} = run, details = Object.fromEntries(changed.map(input => [input.name, input.value]));
  const answer = await ask("annotate", {run: name, details, failed});
  dispatchEvent(new Event("runs-changed"));
  if (!$("run").open || run.run !== name) return;
  await openRun(name);
  $("run-result").replaceChildren(element("p", {}, "Saved."), command(answer.command));
}

const press = (id, work) => onPress($(id), $("run-error"), work);
press("close", () => $("run").close());
press("annotate", () => annotate(false));
press("settle", () => confirm("Record this trip as the specimen's fracture? This cannot be undone.") && annotate(true));
press("report", async () => {
  const {run: name} = run, answer = await ask("report", {run: name});
  const link = await resultLink(answer.file, "Open the report");
  if (run.run === name) $("run-result").replaceChildren(element("div", {className: "line"}, link), command(answer.command));
  link.scrollIntoView({block: "nearest"});
});
press("again", () => {
  $("run").close();
  return setUpLike(run.choice);
});
press("resume", async () => {
  await ask("resume", {run: run.run, rig: $("resume-machine").value, settings: settingsIn($("changes"))});
  $("run").close();
  await showTests();
  scrollTo(0, 0);
});
