// Every turn of a request, with what became of it and why.

import { button, el, fill, paged, steerByArrows } from "./dom.js";
import { turnRow } from "./rows.js";
import { FATES, number } from "./words.js";

/** @param {Detail} detail */
export function turnsView({ request, messages }) {
  const list = el("div");
  const choices = [
    { fate: "all", name: "All turns", meaning: "open one to read it", turns: messages },
    ...Object.entries(FATES).map(([fate, words]) => ({
      fate,
      ...words,
      turns: messages.filter((turn) => turn.fate === fate),
    })),
  ];
  const buttons = choices.map(({ fate, name, meaning, turns }, at) =>
    button(`button.choice.${fate}`, () => show(at), el("b", `${name} ${number(turns.length)}`), el("span", meaning)),
  );
  /** @param {number} chosen */
  const show = (chosen) => {
    for (const [at, choice] of buttons.entries()) {
      Object.assign(choice, { ariaPressed: String(at === chosen), tabIndex: at === chosen ? 0 : -1 });
    }
    const turns = choices[chosen]?.turns ?? [];
    fill(
      list,
      turns.length ? paged(turns, (turn) => turnRow(request.id, turn)) : el("p.blank", "No turn had this fate."),
    );
  };
  const group = Object.assign(el("div.choices", buttons), { role: "toolbar", ariaLabel: "Show turns by fate" });
  steerByArrows(group);
  show(0);
  return [group, list];
}
