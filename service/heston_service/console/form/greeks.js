// The choice of Greeks.

import { catalogue } from "../catalogue.js";
import { element, unique } from "../dom.js";
import { checkList, keyed, refuse } from "./fields.js";

const OF_SEVERAL_ASSETS = "d_price_d_correlation";

/** `names` are those of the model's assets. */
export function greekChoice(given, names) {
  checkList(given, "greeks");
  const offered = catalogue.schemas.Greek.enum;
  const asked = given.map((name) => String(name).toLowerCase());
  const unknown = asked.find((name) => !offered.includes(name));
  if (unknown !== undefined) refuse(`"${unknown}" is no Greek. Choose from: ${offered.join(", ")}.`);
  const boxes = new Map(
    offered.map((name) => [name, element("input", { type: "checkbox", checked: asked.includes(name) })]),
  );
  const labels = offered.map((name) => element("label", { className: "check" }, boxes.get(name), name));

  function followAssets(presentNames) {
    const box = boxes.get(OF_SEVERAL_ASSETS);
    const hasCorrelation = presentNames.length > 1;
    box.parentNode.hidden = !hasCorrelation;
    if (!hasCorrelation) box.checked = false;
  }

  // A request's own order comes first, so that it repeats as it was.
  const read = () => unique([...asked, ...offered]).filter((name) => boxes.get(name).checked);
  followAssets(names);
  return { element: keyed("greeks", element("div", { className: "whole checks" }, ...labels)), read, followAssets };
}
