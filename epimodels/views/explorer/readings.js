// What the explorer reads from a model: its solution, peaks, reproduction numbers and outcome.
// readings.py does the same with the package's own analysis, and a test holds the two together.

const largest = (numbers) => numbers.reduce((most, x) => Math.max(most, x), -Infinity);
const distance = (a, b) => largest(a.map((x, i) => Math.abs(x - b[i])));
const infectedIn = (y) => sum(model.infected.map((i) => y[i]));
const withValue = (values, index, x) => Object.assign([...values], { [index]: x });

// `values` holds the parameters, then the initial conditions; null stands for the model's formula.
function initialState(values) {
  const given = values.slice(-SIZE);
  let state = given;
  // A formula may use other initial conditions, so each pass settles at least one more.
  for (const _ of given.filter((x) => x === null))
    state = model.initial(0, state, values, []).map((x, i) => given[i] ?? x);
  return state;
}

const valueOf = (values, index) => values[index] ?? initialState(values).at(index - values.length);

// Why these values make no model, or nothing if they do.
function objection(values) {
  const bad = initialState(values).findIndex((x) => !(x >= 0 && x < Infinity));
  const name = model.compartments[bad]?.symbol;
  if (name) return say("At these values {name}(0) would be negative or undefined.", { name });
  const p = values.map((x) => x * (1 - 1e-12)); // or rounding would make 1 - 0.9 - 0.1 negative
  const rates = model.probes.map(([t, ...y]) => flowsAt(t, y, p));
  const k = model.allowed.findIndex((most, k) => rates.filter((x) => x[k] < 0).length > most);
  return k < 0 ? "" : say("At these values the flow {flow} would be negative.", { flow: model.routes[k] });
}

// The continuous solution up to time `end`, as the solver's steps.
function* solve(values, end, tolerance) {
  const pieces = [];
  yield* new Solver(values, initialState(values), tolerance).follow(end, pieces);
  return pieces;
}

// A curve for each compartment, at some rising times.
function curvesAt(pieces, times) {
  const curves = vectors(SIZE, times.length);
  for (let k = 0, step = 0; k < times.length; k++) {
    while (pieces[step + 1]?.t <= times[k]) step++;
    const piece = pieces[step];
    for (let i = 0; i < SIZE; i++) curves[i][k] = valueIn(piece, i, (times[k] - piece.t) / piece.h);
  }
  return curves;
}

// The solution at times that make it look smooth, however short its waves are.
function* simulate(values, end, tolerance = 1e-8) {
  const [pieces, times] = [yield* solve(values, end, tolerance), []];
  for (const { t, h } of pieces) {
    const parts = Math.ceil(Math.max((200 * h) / end, pieces.length < 500 ? 3 : 1));
    for (let k = 0; k < parts; k++) times.push(t + (k * h) / parts);
  }
  times.push(end);
  return { pieces, times, curves: curvesAt(pieces, times) };
}

const stateIn = ({ curves }, k) => curves.map((curve) => curve.at(k));

// A compartment's highest value and its time. Of equal waves the first counts, and a curve that
// levels off at its highest is still rising at the end.
function peakOf(pieces, i, end) {
  const first = valueIn(pieces[0], i, 0);
  let peak = { value: first, time: 0 };
  for (const piece of pieces) {
    // The top is at the step's end, unless the curve rises at its start and falls at its end.
    const rises = (u) => valueIn(piece, i, u + 1e-6) > valueIn(piece, i, u);
    let u = 1;
    if (!rises(1) && rises(0)) for (let k = 1; k < 20; k++) u += (rises(u) ? 1 : -1) / 2 ** k;
    const value = valueIn(piece, i, u);
    const margin = peak.time >= piece.t ? 0 : model.rules.same_height;
    if (value > peak.value * (1 + margin)) peak = { value, time: piece.t + u * piece.h };
  }
  const reaches = (x) => x >= peak.value * (1 - model.rules.same_height);
  if (reaches(first)) return { value: peak.value, time: 0 };
  return reaches(valueIn(pieces.at(-1), i, 1)) ? { value: peak.value, time: end } : peak;
}

// By Gelfand's formula, squaring again and again. Unlike power iteration, it copes with cycles.
function spectralRadius(matrix) {
  let [logarithm, last] = [0];
  for (let k = 0; k < 50; k++) {
    const size = largest(matrix.map((row) => sum(row.map(Math.abs))));
    if (!(size > 0)) return size;
    logarithm += Math.log(size) / 2 ** k;
    const scaled = matrix.map((row) => row.map((x) => x / size));
    if (k && scaled.every((row, i) => distance(row, last[i]) < 1e-15))
      return Math.exp(logarithm + Math.log(size) / 2 ** k);
    last = scaled;
    matrix = scaled.map((row) =>
      row.map((_, j) => row.reduce((s, x, i) => s + x * scaled[i][j], 0)),
    );
  }
  return Math.exp(logarithm);
}

function matrixAt(formulas, p, y, rows = [...model.infected.keys()]) {
  const entries = formulas(0, y, p, []);
  return rows.map((i) => rows.map((j) => entries[i * model.infected.length + j]));
}

// The spectral radius of the next-generation matrix at state y, or NaN where there is none.
function reproductionNumber(p, y, rows) {
  if (!y) return NaN;
  const [F, V] = [matrixAt(model.F, p, y, rows), factorise(matrixAt(model.V, p, y, rows))];
  if (!V.every((row, i) => row[i] > 0)) return NaN; // the infected do not leave
  const radius = spectralRadius(F.map((_, j) => substitute(V, F.map((row) => row[j]))));
  return radius < Infinity ? radius : NaN;
}

// The disease-free equilibrium that y settles to once its infected are put back, or null. Where
// that is a cycle or extinction, long steps from the baseline's equilibrium act as Newton's method.
function* diseaseFree(p, y) {
  if (!model.diseaseFree) return null; // the package found that R0 does not exist
  const start = y.map((x, i) => (model.infected.includes(i) ? 0 : x));
  for (const [i, origin] of model.origins) start[origin] += y[i];
  const state = (yield* settled(p, start, 1e-3, 0)) ?? (yield* settled(p, model.diseaseFree, 1e99, 1e99));
  const change = state && net(flowsAt(0, state, p));
  return state && !model.infected.some((i) => change[i]) && state.every((x) => x >= 0) ? state : null;
}

// Where the uninfected come to rest, or null if they do not or have all died. Accumulators, which
// need never rest, are given as zero.
function* settled(p, start, tolerance, h) {
  const solver = new Solver(p, start, tolerance, { frozen: model.infected, patience: 0, mostSteps: 1000, h });
  for (let k = 0, before; k < 20; k++) {
    const y = yield* attempt(solver.follow(model.state.days * 5 ** k), null);
    if (!y || !(sum(y) >= 1e-9 * sum(start))) return null;
    const now = y.map((x, i) => (model.accumulators.includes(i) ? 0 : x));
    const size = sum(now) + 1e-3 * sum(start);
    if (k && distance(before, now) <= 1e-11 * size) return now.map((x) => (Math.abs(x) < 1e-12 * size ? 0 : x));
    before = now;
  }
  return null;
}

// The number that the explorer leads with: R0, or the reproduction number at time 0.
function* leadingNumber(values) {
  const start = initialState(values);
  const state = model.number === "start" ? start : yield* diseaseFree(values, start);
  return reproductionNumber(values, state);
}

// The long-run outcome. `outcome` in readings.py explains these steps.
function* outcome(values) {
  if (model.timed) return { key: "timed" };
  const { rules } = model;
  const p = Object.assign([...values], ...model.changes.map((change) => change.values));
  const start = initialState(values);
  const first = yield* diseaseFree(p, start);
  let free = first;
  const r0 = reproductionNumber(p, free);
  if (!(r0 >= 0)) return { key: "unknown" };
  const period = 1 / Math.min(...matrixAt(model.V, p, free).map((row, i) => row[i]));
  const solver = new Solver(values, start, 1e-5, { patience: 300, mostSteps: 50000 });
  const last = model.changes.at(-1)?.day ?? 0;
  let [most, rows, before, now] = [infectedIn(start)];
  for (const periods of rules.looks) {
    const y = yield* attempt(solver.follow(last + periods * period), null);
    if (!y) return { key: "unknown", r0 };
    [before, now] = [now, infectedIn(y)];
    most = Math.max(most, now);
    if (!most) return { key: "absent", r0 };
    if (Math.abs(r0 - 1) < rules.threshold) return { key: "threshold", r0 };
    rows ??= [...model.infected.keys()].filter((k) => y[model.infected[k]] || start[model.infected[k]]);
    const earlier = free;
    free = yield* diseaseFree(p, y);
    const remains = free && sum(free) >= rules.gone * sum(first);
    if (remains && reproductionNumber(p, free, rows) > 1) {
      if (earlier && distance(earlier, free) < rules.gone * most)
        return { key: r0 > 1 ? "invades" : "stays", r0 };
    } else if (now < rules.gone * most)
      return { key: reproductionNumber(p, first, rows) > 1 ? "burns" : "dies", r0 };
  }
  const key = now < rules.steady * before ? "fades" : r0 > 1 ? "stays" : "holds";
  return { key, r0, followed: rules.looks.at(-1) * period };
}

// The total of the infected over a run.
const prevalence = (run) =>
  model.infected.map((i) => run.curves[i]).reduce((a, b) => a.map((x, k) => x + b[k]));

// How a run looks, so that the outcome's words can agree with the picture: "flat" if the peaking
// compartment never rises, "wave" if it does, and "low" if it then ends too low to be seen.
function shapeOf(run, peaking) {
  const curve = model.infected.includes(peaking) ? run.curves[peaking] : prevalence(run);
  if (!(largest(curve) > model.rules.wave * curve[0])) return "flat";
  return curve.at(-1) < model.rules.low * largest(curve) ? "low" : "wave";
}

// Sentences on a solution that does not mean what it seems to.
function cautions(values, run) {
  const [cases, everyone] = [prevalence(run), sum(stateIn(run, 0))];
  const negative = run.curves.findIndex((curve) => curve.some((x) => x < -1e-6 * everyone));
  const name = model.compartments[negative]?.symbol;
  if (name) return [say("{name} falls below zero: a flow drains it even when it is empty.", { name })];
  const lost = cases.findIndex((x) => x < FAINTEST * everyone);
  for (let k = lost; lost > 0 && k < cases.length; k += Math.ceil((cases.length - lost) / 40)) {
    const made = model.changes.filter(({ day }) => day <= run.times[k]);
    const p = Object.assign([...values], ...made.map((change) => change.values));
    if (model.timed || reproductionNumber(p, stateIn(run, k)) > 1)
      return [say("The prevalence falls too low for this page to follow, so a later wave may be missing or misplaced.")];
  }
  const gone = cases.findIndex((x, k) => x < model.nobody && cases[k - 1] >= model.nobody);
  if (!(gone > 0 && largest(cases.subarray(gone)) >= 1)) return [];
  return [say("Between two waves, much less than one person is infected. A real infection would end there, so the later wave is an artefact of the model.")];
}

// The leading number and each compartment's peak at some of a slider's stops; NaN where they fail.
function* sweep(values, slider, end) {
  const points = [];
  for (const x of slider.stops.filter((_, k) => k % model.rules.sweep_every === 0)) {
    const p = withValue(values, slider.index, x);
    const allowed = !objection(p);
    const pieces = allowed && (yield* attempt(solve(p, end, 1e-6), null));
    const peak = (_, i) => (pieces ? peakOf(pieces, i, end) : { value: NaN, time: NaN });
    const number = allowed ? yield* leadingNumber(p) : NaN;
    points.push({ x, number, peaks: model.compartments.map(peak) });
  }
  return points;
}
