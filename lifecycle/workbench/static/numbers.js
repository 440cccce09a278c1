// Numbers as people type them, in English or in French.

import { speech } from "./words.js";

const PLAIN = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const GROUPED = /^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/;

/** Give each number that a text could mean: none, one, or for "1,250" two. */
export function readings(typed, isShare = false) {
  if (isShare && /%\s*$/.test(typed)) return readings(typed.replace(/%\s*$/, "")).map((percent) => Number((percent / 100).toPrecision(12)));
  const text = typed.trim().replace("\u2212", "-").replace(/(?<=\d)[\s_](?=\d{3}(\D|$))/g, "");
  const asDecimal = PLAIN.test(text.replace(",", ".")) ? [Number(text.replace(",", "."))] : [];
  const asThousands = GROUPED.test(text) ? [Number(text.replaceAll(",", ""))] : [];
  // Nobody types three zeros after a decimal comma.
  const found = asThousands.length && text.endsWith(",000") ? asThousands : [...asDecimal, ...asThousands];
  return found.filter(Number.isFinite);
}

/** Write a number so that it has only one reading. */
export function written(value) {
  const text = speech.language === "fr" ? String(value).replace(".", ",") : String(value);
  return readings(text).length > 1 ? `${text}0` : text;
}
