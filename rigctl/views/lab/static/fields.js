// The fields of the chosen program, and the settings that they stand for.
import {settingsIn} from "./ask.js";
import {$, element} from "./text.js";

const GROUPS = {parameters: "Parameters", specimen: "Specimen", details: "Details for the record"};
const NUMBER = /^\s*[-+]?[\d.,]+(e[-+]?\d+)?\s*$/i;
let fields = [];

// A bare number takes the unit that stands beside it. Any other unit may be typed, and then that one goes.
const takesUnit = field => Boolean(field.unit) && NUMBER.test(field.input.value);
const typed = field => field.input.value.trim() + (takesUnit(field) ? ` ${field.unit}` : "");
const showUnit = field => { field.suffix.hidden = !takesUnit(field); };

function box(field) {
  field.input = element("input", {name: field.key, value: field.value, autocomplete: "off", spellcheck: false, oninput: () => showUnit(field)});
  if (field.key === "material") field.input.setAttribute("list", "materials");
  field.suffix = element("span", {}, field.unit);
  field.original = typed(field);
  showUnit(field);
  const error = element("p", {className: "error"});
  error.dataset.error = field.key;
  const name = field.key.replace(/^(specimen|details)\./, "").replaceAll("_", " ");
  const label = element("label", {}, name, element("div", {className: "with-unit"}, field.input, field.suffix));
  return element("div", {}, label, element("p", {className: "hint"}, field.hint), error);
}

export function showFields(given) {
  fields = given;
  $("further").value = "";
  $("fields").replaceChildren(...Object.entries(GROUPS).flatMap(([group, title]) => {
    const boxes = fields.filter(field => field.group === group).map(box);
    return boxes.length ? [element("h2", {}, title), element("div", {className: "pairs"}, ...boxes)] : [];
  }));
}

export function fill(key, text) {
  const field = fields.find(field => field.key === key);
  if (!field) {
    $("further").value += `${key}=${text}\n`;
    $("more").open = true;
    return;
  }
  const bare = text.slice(0, -field.unit.length - 1);
  field.input.value = field.unit && text.endsWith(` ${field.unit}`) && NUMBER.test(bare) ? bare : text;
  showUnit(field);
}

export function settings() {
  const changed = fields.filter(field => typed(field) !== field.original);
  const further = settingsIn($("further")), twice = fields.find(field => Object.hasOwn(further, field.key));
  if (twice) throw new Error(`${twice.key} has a field of its own; take it out of the further changes`);
  return {...Object.fromEntries(changed.map(field => [field.key, typed(field)])), ...further};
}

export function showErrors(errors) {
  const at = key => errors.filter(error => error[0] === key).map(error => error[1]).join("\n");
  for (const place of document.querySelectorAll("[data-error]")) place.textContent = at(place.dataset.error);
  for (const field of fields) field.input.setAttribute("aria-invalid", Boolean(at(field.key)));
}
