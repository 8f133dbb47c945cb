// One payoff: its type, its underlying and its terms. It shows an example until the user edits that.

import { familyOf, payoffTypes } from "../catalogue.js";
import { element } from "../dom.js";
import { payoffWords } from "../wording.js";
import { button, clearErrors } from "./errors.js";
import { exampleTerms, exampleUnderlying, needsPlainAsset, settingOf } from "./examples.js";
import { announceEdit, choiceField, grid, keyed, refuse, slot, titledChoices } from "./fields.js";
import { assetNames, presetMaturity, readModel } from "./model.js";
import { OWN_SCRIPT, scriptChoices, scriptExample } from "./script-examples.js";
import { scriptTerms } from "./script-terms.js";
import { familyTerms } from "./terms.js";
import { underlyingField } from "./underlying.js";
import { isObject } from "./values.js";

const termsFields = (type, terms) => (type === "script" ? scriptTerms(terms) : familyTerms(type, terms));

// A variance swap's strike is a variance, so it neither gives nor takes that of an option.
const hasPriceAsStrike = (type) => "strike" in familyOf(type).properties && type !== "variance_swap";

function checkedType(payoff) {
  if (!isObject(payoff)) refuse("A payoff must be a JSON object, in braces.");
  const type = String(payoff.type ?? "").toLowerCase();
  if (!payoffTypes().includes(type)) {
    refuse(`"${payoff.type ?? ""}" is no type of payoff. Choose from: ${payoffTypes().join(", ")}.`);
  }
  return type;
}

class PayoffEditor {
  key = "payoff";
  #underlying = slot();
  #terms = slot();
  #typeMenu;
  #scriptMenu = choiceField("example", "Example", OWN_SCRIPT, scriptChoices(), { width: "whole" });
  #changes = element("p", { className: "whole hint changes", role: "status" });
  // By family: the fields of the `terms` that the user has edited, and the `underlying` that their levels are on.
  #ownTrades = new Map();
  #typed = {}; // the strike and the maturity, if the user typed or gave them: they follow a change of type
  #hasOwnUnderlying = false;

  constructor(type) {
    this.#typeMenu = choiceField("type", "Type", type, titledChoices(payoffTypes()));
    const reset = button("Reset to example", () => this.#reset(), { className: "double" });
    const parts = [this.#typeMenu.element, reset, this.#underlying.element, this.#scriptMenu.element, this.#changes];
    this.element = keyed(this.key, grid(...parts, this.#terms.element));
    this.#typeMenu.control.oninput = () => this.#onType();
    this.#scriptMenu.control.oninput = () => this.#onScriptChoice();
    this.#underlying.element.oninput = () => this.#onUnderlying();
    this.#terms.element.oninput = ({ target }) => this.#onTerm(target);
  }

  get #type() {
    return this.#typeMenu.read();
  }

  get #ownTrade() {
    return this.#ownTrades.get(familyOf(this.#type));
  }

  get #showsExample() {
    return this.#ownTrade?.terms !== this.#terms.field;
  }

  read() {
    return { type: this.#type, ...this.#terms.read(), underlying: this.#underlying.read() };
  }

  words() {
    const { strike, maturity } = this.#terms.field.fields;
    return payoffWords({
      type: this.#type,
      strike: strike?.read(),
      maturity: maturity.read(),
      underlying: this.#underlying.read(),
    });
  }

  showGiven({ type, underlying, ...terms }, names) {
    this.#underlying.show(underlyingField(underlying, names));
    this.#hasOwnUnderlying = Boolean(underlying);
    this.#showTerms(termsFields(this.#type, terms));
    this.#keepAsOwn();
    const { strike, maturity } = this.#terms.field.fields;
    this.#typed.maturity = maturity.read();
    if (hasPriceAsStrike(this.#type)) this.#typed.strike = strike.read();
  }

  showExample() {
    if (!this.#hasOwnUnderlying) this.#showUnderlying(exampleUnderlying(this.#type, readModel()));
    this.#showExampleTerms();
  }

  /** Makes an example anew for another model. Edited terms are left alone. */
  suitModel() {
    this.#typed = {};
    if (!this.#showsExample) return;
    this.#hasOwnUnderlying = false;
    this.showExample();
  }

  /** Offers the model's assets as they are now. `renamed` gives the present name for an earlier one. */
  followAssets(names, renamed) {
    const underlying = this.#underlying.read();
    if (underlying?.of) underlying.of = underlying.of.map(renamed);
    this.#underlying.show(underlyingField(underlying, names));
    if (!this.#showsExample) this.#keepAsOwn();
  }

  #keepAsOwn() {
    this.#ownTrades.set(familyOf(this.#type), { terms: this.#terms.field, underlying: this.#underlying.read() });
  }

  #showUnderlying(underlying) {
    const isAnother = JSON.stringify(underlying) !== JSON.stringify(this.#underlying.field?.read());
    if (isAnother) delete this.#typed.strike;
    this.#underlying.show(underlyingField(underlying, assetNames()));
  }

  #showTerms(fields, changes = []) {
    this.#terms.show(fields);
    this.#scriptMenu.element.hidden = this.#type !== "script";
    this.#changes.textContent = changes.join(" ");
  }

  #showOwnTrade() {
    this.#scriptMenu.control.value = OWN_SCRIPT;
    this.#showUnderlying(this.#ownTrade.underlying);
    this.#showTerms(this.#ownTrade.terms);
  }

  #showExampleTerms() {
    const settingFor = (maturity) => settingOf(readModel(), this.#underlying.read(), maturity);
    if (this.#type === "script") {
      const { terms, changes } = scriptExample(this.#scriptMenu.control.value, settingFor());
      this.#showTerms(scriptTerms(terms), changes);
      return;
    }
    const terms = exampleTerms(this.#type, settingFor(this.#typed.maturity ?? presetMaturity()));
    if (hasPriceAsStrike(this.#type)) terms.strike = this.#typed.strike ?? terms.strike;
    this.#showTerms(familyTerms(this.#type, terms));
  }

  #onType() {
    clearErrors();
    if (this.#ownTrade) {
      this.#showOwnTrade();
      return;
    }
    if (needsPlainAsset(this.#type) && this.#underlying.read()?.combine) this.#hasOwnUnderlying = false;
    this.showExample();
  }

  #onScriptChoice() {
    clearErrors();
    const wantsOwnBack = this.#scriptMenu.control.value === OWN_SCRIPT && this.#ownTrade;
    if (wantsOwnBack) this.#showOwnTrade();
    else this.#showExampleTerms();
  }

  #onUnderlying() {
    this.#hasOwnUnderlying = true;
    delete this.#typed.strike;
    if (this.#showsExample) this.#showExampleTerms();
    else this.#keepAsOwn();
  }

  #onTerm(control) {
    const { strike, maturity } = this.#terms.field.fields;
    if (control === maturity.control) this.#typed.maturity = maturity.read();
    if (control === strike?.control && hasPriceAsStrike(this.#type)) this.#typed.strike = strike.read();
    this.#keepAsOwn();
    this.#scriptMenu.control.value = OWN_SCRIPT;
    this.#changes.textContent = "";
  }

  #reset() {
    clearErrors();
    this.#ownTrades.delete(familyOf(this.#type));
    this.#typed = {};
    this.#hasOwnUnderlying = false;
    this.showExample();
    announceEdit(this.element);
  }
}

/** Makes an editor that starts with a call that suits the form's model. */
export function examplePayoffEditor() {
  const editor = new PayoffEditor("call");
  editor.showExample();
  return editor;
}

/** `names` are those of the assets in the model that comes with the payoff. */
export function payoffEditorOf(payoff, names) {
  const editor = new PayoffEditor(checkedType(payoff));
  editor.showGiven(payoff, names);
  return editor;
}
