// What a script did: its payments and stops by date, and its variables at the end.

import { counted, figure, table, withError } from "../dom.js";

function dateTable(dates) {
  const canStop = dates.some((each) => each.stop_chance > 0);
  const headings = ["Date", "Expected payment"];
  if (canStop) headings.push("Chance of stopping");
  const rows = dates.map((each) => {
    const cells = [
      each.date ?? `${each.year_fraction.toPrecision(4)} years`,
      withError(each.expected_payment, each.payment_standard_error),
    ];
    if (canStop) cells.push(withError(each.stop_chance, each.stop_standard_error));
    return cells;
  });
  const caption = `By date, undiscounted, ± a standard error (${counted(dates.length, "date")})`;
  return table(caption, headings, rows);
}

function variableTable(variables) {
  const rows = variables.map(({ name, mean, standard_error: error }) => [name, withError(mean, error)]);
  return table("Variables at the end, ± a standard error", ["Name", "Mean"], rows);
}

export function scriptFigures({ past_events: pastEvents }) {
  if (!pastEvents) return [];
  return [figure("Past events", String(pastEvents), "did not run")];
}

export function scriptTables({ dates, variables }) {
  const shown = [];
  if (dates.length) shown.push(dateTable(dates));
  if (variables.length) shown.push(variableTable(variables));
  return shown;
}
