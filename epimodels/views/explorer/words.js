// Writes sentences and numbers in the reader's language, and reads typed numbers. The marks and
// forms come from words.py, and page.py translates each sentence that is a literal in a call of say.

const marked = (digits) => digits.replace(/[.,]/g, (mark) => model.marks[mark]);

// 1,234,567 or 0.0123 or 3.69 × 10⁻⁷.
function written(x, digits = 3) {
  if (!Number.isFinite(x)) return "–";
  if (x !== 0 && (Math.abs(x) < 1e-4 || Math.abs(x) >= 1e12)) {
    const [front, power] = x.toExponential(digits - 1).split("e");
    const raised = String(+power).replace(/./g, (c) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[c] ?? "⁻");
    return `${+front === 1 ? "" : `${marked(String(+front))} × `}10${raised}`;
  }
  const rounded = Math.abs(x) >= 10 ** digits ? Math.round(x) : +x.toPrecision(digits);
  return marked(String(rounded).replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ",")));
}

// A reproduction number, with the digits that show on which side of 1 it lies.
function besideOne(x) {
  let digits = 4;
  if (Math.abs(x - 1) >= model.rules.threshold) while (+x.toPrecision(digits) === 1) digits++;
  return written(x, digits);
}

function say(template, values = {}) {
  const field = (_, name) => (values[name].toFixed ? written(values[name]) : values[name]);
  return template.replace(/\{(\w+)[^}]*\}/g, field);
}

const when = (time) => say(model.words.when, { count: time });

// A number of days, in years if there are many.
function duration(days, mostDays = 1825) {
  const [span, unit] = days >= mostDays ? [days / 365, "year"] : [days, "day"];
  const count = +span.toPrecision(3);
  return say(model.words[count === 1 ? unit : `${unit}s`], { count });
}

// A number for a box: as it was typed, or to six digits if it has no end.
function typed(x) {
  const short = +x.toPrecision(+x.toPrecision(10) === +x.toPrecision(13) ? 10 : 6);
  if (x > 0 && (x < 1e-3 || x >= 1e12)) return marked(short.toExponential());
  return model.groupsBoxes ? written(short, 10) : String(short);
}

// A typed number or fraction, or NaN; and the two readings of any part that has two.
function parsed(text) {
  const fits = (part, [pattern]) => new RegExp(`^(${pattern})$`).test(part);
  const parts = text.split("/").map((part) => part.trim());
  const [top, bottom = 1, extra] = parts.map((part) => {
    const form = model.forms.find((form) => fits(part, form));
    return form ? Number(part.replaceAll(form[1], "").replace(",", ".")) : NaN;
  });
  const part = parts.find((part) => fits(part, model.forms[0]));
  const twoWays = part && {
    text: part,
    whole: part.replace(/[.,]/, ""),
    decimal: part.replace(/[.,]/, model.marks["."]),
  };
  return { x: extra === undefined ? top / bottom : NaN, twoWays };
}
