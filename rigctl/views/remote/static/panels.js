// The plots. Without an extensometer, load and stroke stand in for stress and strain.
import {plot} from "./plot.js";
import {$, number} from "./text.js";

const BLUE = "#1f5fae", ORANGE = "#d1620a", PALE = "#a9c2e2", GREEN = "#17753b";

const axis = (label, key, scale, highest, lowest) =>
  ({label, key, highest, lowest, of: values => values?.map(value => value === null ? null : scale * value)});

export function showPanels({state, progress, plots}) {
  const {control} = progress, gauged = state.extensometer !== false;
  const stressKeys = ["stress_max_MPa", "stress_min_MPa"];
  const strain = axis("Strain, %", "strain", 100, "strain_max", "strain_min");
  const stroke = axis("Stroke, mm", "stroke_mm", 1, "stroke_max_mm", "stroke_min_mm");
  const force = control === "load" || (control === "stroke" && !gauged)
    ? axis("Load, kN", "stress_MPa", state.area_mm2 / 1000, ...stressKeys) : axis("Stress, MPa", "stress_MPa", 1, ...stressKeys);
  const movement = gauged ? strain : stroke;
  const waiting = plots ? "Nothing has moved yet." : "Waiting for the next plots…";
  const uncounted = !plots ? waiting : progress.cyclic === false ? "This step has no counted cycles." : "";
  plots ??= {};

  const x = movement.of(plots[movement.key]) ?? [], y = force.of(plots.stress_MPa) ?? [], reference = plots.reference ?? {};
  const recent = progress.cyclic === false ? 0 : -Math.ceil(x.length / 5);
  plot($("loop"), [
    {x, y, colour: PALE},
    {x: movement.of(reference[movement.key]), y: force.of(reference.stress_MPa), colour: GREEN, dashed: true,
      label: `reference: cycle ${number(reference.cycle)}`},
    {x: x.slice(recent), y: y.slice(recent), colour: BLUE, dot: true, label: "now"},
  ], movement.label, force.label, waiting);

  const time = plots.time_s?.map(moment => moment - plots.time_s.at(-1)), controlled = {strain, stroke, "plastic-strain": strain}[control] ?? force;
  const [measured, commanded] = {neuber: ["local", "nominal command"], "plastic-strain": ["total", "plastic command"]}[control]
    ?? ["measured", "commanded"];
  plot($("follow"), [
    {x: time, y: controlled.of(plots[controlled.key]), colour: BLUE, label: measured},
    {x: time, y: controlled.of(plots.command), colour: ORANGE, dashed: true, label: commanded},
  ], "Seconds of test time before now", controlled.label, waiting);

  const response = ["load", "stress"].includes(control) && plots[movement.highest] ? movement : force;
  plot($("trend"), [
    {x: plots.cycle, y: response.of(plots[response.lowest]), colour: BLUE, label: "lowest"},
    {x: plots.cycle, y: response.of(plots[response.highest]), colour: ORANGE, label: "highest"},
  ], "Cycles", response.label, uncounted || "Shown once the first block is done.");

  const slope = gauged ? axis("Modulus, GPa", "modulus_MPa", 1e-3) : axis("With the frame, kN/mm", "stiffness_N_mm", 1e-3);
  plot($("stiffness"), [{x: plots.cycle, y: slope.of(plots[slope.key]), colour: BLUE}], "Cycles", slope.label,
    uncounted || (!plots[slope.key] ? "This rig's rigctl is too old to send it."
      : plots.cycle.length ? "No unloading was long enough to measure it." : "Shown once the first block is done."), 0.1);
}
