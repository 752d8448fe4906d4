// A card for each test that was started here.
import {ask, badge, command, onPress} from "./ask.js";
import {$, element, number} from "./text.js";

const cards = new Map();

function card(test) {
  const {run, state, question} = test, error = element("p", {className: "error"});
  const button = (text, className, work) => onPress(element("button", {className}, text), error, work);
  const act = (action, request) => async () => {
    await ask(action, {run, ...request});
    await showTests();
  };
  const count = element("span", {className: "count"});
  const head = element("div", {className: "line"}, badge(state), test.simulated ? badge("simulated", "mark") : "",
    element("h3", {className: "grow"}, test.title), count);
  const made = element("section", {className: question ? "waiting-test" : ""}, head);
  if (question) {
    made.append(element("pre", {className: "question"}, question), element("div", {className: "line"},
      button("No, cancel", "", act("answer", {question, yes: false})),
      button("Yes, move the machine", "main", act("answer", {question, yes: true}))));
  }
  if (test.live) head.append(element("a", {className: "main", href: test.live, target: "_blank"}, "Watch, hold or stop"));
  if (test.ended && state !== "not started") head.append(button("Open", "", () => dispatchEvent(new CustomEvent("open-run", {detail: run}))));
  if (test.ended) head.append(button("Clear", "", act("clear")));
  if (state === "not started") made.append(element("p", {className: "error"}, test.result));
  const summary = element("summary", {}, test.ended ? "Result and command" : `Command (process ${test.process})`);
  const result = test.ended && state !== "not started" ? element("pre", {}, test.result) : "";
  made.append(element("details", {}, summary, result, command(test.command)), error);
  return made;
}

// A card is made anew only when its test has changed, so that no button is replaced under a finger.
export async function showTests() {
  const {tests} = await ask("tests");
  const shown = tests.map(({cycles, ...test}) => {
    const text = JSON.stringify(test), old = cards.get(test.run);
    if (old?.text !== text) cards.set(test.run, {text, card: card(test)});
    if (old && old.text !== text) dispatchEvent(new Event("runs-changed"));
    const made = cards.get(test.run).card;
    made.querySelector(".count").textContent = cycles ? `${number(Math.ceil(cycles))} cycles` : "";
    return made;
  });
  const before = [...$("tests").children];
  if (shown.length !== before.length || shown.some((made, n) => made !== before[n])) $("tests").replaceChildren(...shown);
}
