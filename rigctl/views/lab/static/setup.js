// A new test: choosing it, checking it as it is typed, and starting it.
import {ask, command, onPress, option} from "./ask.js";
import {fill, settings, showErrors, showFields} from "./fields.js";
import {showTests} from "./tests.js";
import {$, element, number, row, say} from "./text.js";

const TYPING_MS = 350;
const SHOWN = {load: [1e-3, "kN"], strain: [100, "%"], stroke: [1, "mm"]};
let offers = [], edition = 0, timer, checking = false, staircase = null, formOf = "";

const choice = () => ({program: formOf, rig: $("machine").value, settings: settings()});
const kindOf = name => offers.find(offer => offer.name === name)?.kind;
const named = offer => option(offer.name, offer.title && offer.title !== offer.name ? `${offer.name}: ${offer.title}` : offer.name);
export const rigOptions = () => offers.filter(offer => ["machine", "simulator"].includes(offer.kind)).map(named);

// A choice whose file has gone stays, so that the check can say so.
function offer(select, ...options) {
  const chosen = select.value;
  select.replaceChildren(...options);
  choose(select, chosen);
}

function choose(select, value) {
  if (![...select.options].some(each => each.value === value)) select.append(option(value, value));
  select.value = value;
}

export async function loadOffers() {
  const answer = await ask("offers");
  say("folder", answer.folder);
  if (JSON.stringify(answer.offers) === JSON.stringify(offers)) return;
  offers = answer.offers;
  const groups = [["The lab's own", true], ["Bundled", false]].map(([label, own]) =>
    element("optgroup", {label}, ...offers.filter(offer => offer.kind === "program" && offer.own === own).map(named)));
  offer($("program"), option("", "Choose…"), ...groups.filter(group => group.children.length));
  offer($("machine"), option("", "The built-in simulator"), ...rigOptions());
  $("no-machine").hidden = offers.some(offer => offer.kind === "machine");
  $("materials").replaceChildren(...offers.filter(offer => offer.kind === "material").map(offer => option(offer.name, "")));
}

// The rig file for a dry run: the simulator that is chosen, or the one that `setup --probe` made of the machine.
function dryRig() {
  const rig = $("machine").value, twin = rig.replace(/\.toml$/i, "-dry.toml");
  return [rig, twin].find(name => kindOf(name) === "simulator") ?? "";
}

function verdict(text, kind = "") {
  Object.assign($("verdict"), {textContent: text, className: kind});
  $("preview").className = kind ? "" : "old";
  if (!kind) $("plot").className = "old";
  $("dry-run").disabled = $("start").disabled = kind !== "good";
}

function showPreview(preview) {
  $("preview").hidden = !preview;
  if (!preview) return;
  for (const name of ["life", "duration"]) {
    say(name, preview[name][0]);
    say(`${name}-more`, preview[name].slice(1).join("\n"));
  }
  $("peaks").replaceChildren(...preview.peaks.map(({name, reach, limit, used}) =>
    row([name, reach, [limit, used ? element("progress", {max: 1, value: used}) : ""]], {className: used >= 1 ? "over" : ""})));
  $("warnings").replaceChildren(...preview.warnings.map(text => element("p", {}, text)));
}

function showLevel(level) {
  $("next-level").hidden = !staircase;
  if (!staircase) return;
  say("next-words", `The staircase goes on at ${staircase.words}.`);
  $("take-level").hidden = !level;
  if (!level) return;
  say("take-level", `Set ${level[0]} to ${level[1]}`);
  $("take-level").onclick = () => {
    fill(...level);
    changed();
  };
}

// One check is under way at a time, and its answer counts only if nothing has been typed since.
async function check() {
  if (checking || !formOf) return;
  const mine = edition, present = () => mine === edition;
  checking = true;
  try {
    const chosen = choice(), answer = await ask("check", {choice: chosen, amplitude: staircase?.amplitude});
    if (present()) {
      showErrors(answer.errors);
      showPreview(answer.preview);
      showLevel(answer.level);
      say("check-command", answer.command ?? "");
      if (!answer.errors.length) verdict(`The ${kindOf(chosen.rig) ?? "simulator"} can run this program.`, "good");
      else verdict(`This cannot run${answer.errors.some(error => error[0]) ? ": see the marked field" : ""}.`, "bad");
    }
    const drawn = present() && answer.preview && await ask("plot", {choice: chosen}).catch(() => null);
    if (present()) $("plot-panel").hidden = !drawn;
    if (present() && drawn) Object.assign($("plot"), {src: drawn.image, className: ""});
  } catch (error) {
    if (present()) refuse(error);
  }
  checking = false;
  if (!present()) check();
}

function refuse(error) {
  showErrors([["", error.message]]);
  showPreview(null);
  $("plot-panel").hidden = true;
  verdict("This cannot run.", "bad");
}

function changed() {
  edition += 1;
  verdict(formOf ? "Checking…" : "Choose a program.");
  say("go-error", "");
  say("dry-title", `Dry run on ${dryRig() || "the built-in simulator"}`);
  $("go").hidden = !formOf;
  $("on-machine").hidden = kindOf($("machine").value) !== "machine";
  clearTimeout(timer);
  timer = setTimeout(check, TYPING_MS);
}

async function openProgram(given = {}) {
  const program = $("program").value;
  formOf = "";
  showFields([]);
  showErrors([]);
  showPreview(null);
  for (const id of ["description", "check-command"]) say(id, "");
  $("plot-panel").hidden = true;
  changed();
  if (!program) return;
  try {
    const form = await ask("form", {program});
    if (program !== $("program").value) return;
    say("description", form.description);
    showFields(form.fields);
    for (const [key, text] of Object.entries(given)) fill(key, text);
    formOf = program;
    changed();
  } catch (error) {
    refuse(error);
  }
}

// Fills the form as it was for an earlier run, but for the specimen's name. `level` is a staircase's next.
export async function setUpLike(earlier, level = null) {
  staircase = level;
  showLevel(null);
  $("to-new").click();
  if (!earlier) return changed();
  choose($("program"), earlier.program);
  choose($("machine"), earlier.rig);
  $("readings").replaceChildren();
  await openProgram({...earlier.settings, "specimen.name": ""});
  document.querySelector("[name='specimen.name']")?.focus();
}

async function start(request) {
  await ask("start", request);
  staircase = null;
  showLevel(null);
  await showTests();
  scrollTo(0, 0);
}

function showReadings({meters, command: text}) {
  const rows = meters.map(({name, unit, value, noise, limits, saturated}) => {
    const [scale, shown] = SHOWN[name] ?? [1, unit], [low, high] = limits.map(end => end === null ? "none" : number(end * scale, 4));
    const beyond = value < (limits[0] ?? -Infinity) || value > (limits[1] ?? Infinity);
    const trouble = saturated ? "saturated" : beyond ? "beyond its limit" : "";
    const now = value === null ? "" : `${(value * scale).toFixed(3).replace(/^-(?=[0.]+$)/, "")} ${shown} `;
    return row([name, [now, element("b", {className: "error"}, trouble)], noise === null ? "" : number(noise * scale, 2), `${low} to ${high}`]);
  });
  const head = element("tr", {}, ...["", `At ${new Date().toLocaleTimeString()}`, "Noise", "Limits"].map(text => element("th", {}, text)));
  $("readings").replaceChildren(element("table", {className: "lined"}, element("thead", {}, head), element("tbody", {}, ...rows)), command(text));
}

$("program").onchange = () => openProgram();
$("machine").onchange = () => {
  $("readings").replaceChildren();
  changed();
};
$("fields").addEventListener("input", changed);
$("further").oninput = changed;
onPress($("dry-run"), $("go-error"), async () => {
  await start({choice: {...choice(), rig: dryRig()}, dry: true, fast: $("fast").checked, seed: +$("seed").value});
  $("seed").stepUp();  // The next dry run gets another virtual specimen.
});
let reading = Promise.resolve();
onPress($("read"), $("go-error"), async () => {
  const rig = $("machine").value;
  $("readings").replaceChildren();
  const answer = await (reading = ask("readings", {rig}));
  if (rig === $("machine").value) showReadings(answer);
});
onPress($("start"), $("go-error"), async () => {
  const request = {choice: choice(), dry: false};
  await reading.catch(() => null);  // It has the rig to itself meanwhile.
  await start(request);
});
