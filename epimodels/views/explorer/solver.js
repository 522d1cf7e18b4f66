// Solves the model with error control. Long jobs are generators: at a `yield` the page takes a turn.

class Unsolvable extends Error {}

const SIZE = model.compartments.length;
const { sources, targets, flows: rates, returning } = model;
const FAINTEST = 1e-280; // the least proportion of the population that is followed accurately
const sum = (numbers) => numbers.reduce((total, x) => total + x, 0);
const dot = (a, b) => sum(a.map((x, i) => x * b[i]));
const vectors = (count, length) => Array.from({ length: count }, () => new Float64Array(length));

// Overwrite a matrix by its LU factors. Ours have a heavy diagonal, so rows need no exchange,
// which would bring the rounding errors of a large compartment into a nearly empty one.
function factorise(a) {
  for (let k = 0; k < a.length; k++) {
    for (let i = k + 1; i < a.length; i++) {
      const [row, pivot] = [a[i], a[k]];
      const times = (row[k] /= pivot[k]);
      if (times) for (let j = k + 1; j < a.length; j++) row[j] -= times * pivot[j];
    }
  }
  return a;
}

// Overwrite x by the solution of a system with these factors.
function substitute(factors, x) {
  for (let i = 0; i < x.length; i++) for (let j = 0; j < i; j++) x[i] -= factors[i][j] * x[j];
  for (let i = x.length - 1; i >= 0; i--) {
    for (let j = i + 1; j < x.length; j++) x[i] -= factors[i][j] * x[j];
    x[i] /= factors[i][i];
  }
  return x;
}

// The rate of each flow. The formulas stay quick only while they see one type of array.
const flowsAt = (t, y, p) => rates(t, ...floats([y, p]), new Float64Array(sources.length));

// The least proportion that counts. The depth of a trough sets the date of the next wave.
const floorOf = (y, i) => (y[i] > 0 && returning[i] ? FAINTEST : 1e-7);

// What flows into each compartment, less what flows out. The outside world is -1.
function net(flows, change = new Float64Array(SIZE)) {
  for (let i = 0; i < SIZE; i++) change[i] = 0;
  for (let k = 0; k < flows.length; k++) {
    if (sources[k] >= 0) change[sources[k]] -= flows[k];
    if (targets[k] >= 0) change[targets[k]] += flows[k];
  }
  return change;
}

// A Runge-Kutta method is a table, and one stepper takes either. Each row holds weights of the
// stages: for a stage's state, for the step, for its error, and for the curve within the step.
const floats = (rows) => rows.map((row) => Float64Array.from(row));
const FIFTH = [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0];
const DORMAND_PRINCE = {
  times: [0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1],
  states: floats([
    [], [1 / 5], [3 / 40, 9 / 40], [44 / 45, -56 / 15, 32 / 9],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656], FIFTH.slice(0, 6),
  ]),
  results: floats([
    FIFTH, [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
    FIFTH.map((b, k) => (k === 0) - b), FIFTH.map((b, k) => 2 * b - (k === 0 || k === 6)),
    [-12715105075 / 11282082432, 0, 87487479700 / 32700410799, -10690763975 / 1880347072,
      701980252875 / 199316789632, -1453857185 / 822651844, 69997945 / 29380423],
  ]),
};
// Hairer and Wanner's Rosenbrock method, for stiff rates and the long run. By itself it draws
// forty compartments three times more slowly. Its stages also weigh df/dt and the earlier stages.
const LAST = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895];
const RODAS = {
  times: [0, 0.386, 0.21, 0.63, 1, 1],
  states: floats([
    [], [1.544], [0.9466785280815826, 0.2557011698983284],
    [3.314825187068521, 2.896124015972201, 0.9986419139977817], LAST, [...LAST, 1],
  ]),
  results: floats([
    [...LAST, 1, 1], [0, 0, 0, 0, 0, 1],
    [10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662],
    [-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872],
    [],
  ]),
  drifts: [0.25, -0.1043, 0.1035, -0.0362, 0, 0],
  earlier: floats([
    [], [-5.6688], [-2.430093356833875, -0.2063599157091915],
    [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
    [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616],
    [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
  ]),
};

// One solution in progress, from state y at parameters p. It turns to RODAS after `patience` steps.
// The `frozen` compartments stay as they are, and with them the rates stay those of time 0.
class Solver {
  constructor(p, y, tolerance, { patience = 2000, mostSteps = 200000, frozen = [], h = 0 } = {}) {
    Object.assign(this, { tolerance, patience, mostSteps, frozen, h, t: 0, steps: 0 });
    this.timed = model.timed && !frozen.length;
    this.changes = frozen.length ? [] : [...model.changes];
    [this.p, this.y] = floats([p, y]);
    [this.next, this.spare, this.drift] = vectors(3, SIZE);
    [this.flows, this.nudged] = vectors(2, sources.length);
    [this.stages, this.matrix] = [vectors(7, SIZE), vectors(SIZE, SIZE)];
  }

  // Add the stages to `start`, with these weights.
  weigh(weights, start, out) {
    for (let i = 0; i < SIZE; i++) out[i] = start ? start[i] : 0;
    for (let k = 0; k < weights.length; k++) {
      const weight = weights[k],
        stage = this.stages[k];
      for (let i = 0; i < SIZE; i++) out[i] += weight * stage[i];
    }
    return out;
  }

  rates(t, y, flows) {
    return rates(this.timed ? t : 0, y, this.p, flows);
  }

  net(flows, change) {
    net(flows, change);
    for (const i of this.frozen) change[i] = 0;
    return change;
  }

  // A derivative, differenced flow by flow so that a conserved total stays exact.
  derivative(t, distance, out) {
    const { flows, nudged } = this;
    this.rates(t, this.y, nudged);
    for (let k = 0; k < flows.length; k++) nudged[k] = (nudged[k] - flows[k]) / distance;
    return this.net(nudged, out);
  }

  // Factorise 4/h less the Jacobian.
  linearise(h, everyone) {
    const { t, y, matrix, spare: column } = this;
    this.rates(t, y, this.flows);
    for (let j = 0; j < SIZE; j++) {
      const x = y[j];
      y[j] += 1e-7 * (Math.abs(x) + floorOf(y, j) * everyone);
      if (this.frozen.includes(j)) column.fill(0);
      else this.derivative(t, y[j] - x, column);
      for (let i = 0; i < SIZE; i++) matrix[i][j] = (i === j ? 4 / h : 0) - column[i];
      y[j] = x;
    }
    if (this.timed) this.derivative(t + 1e-5 * h, 1e-5 * h, this.drift);
    factorise(matrix);
  }

  // Put the state after a step of h in `next`. Returns the error, as a multiple of what is allowed.
  attempt(method, h) {
    const { t, y, next, spare, stages, drift } = this;
    let [everyone, worst] = [0, 0];
    for (let i = 0; i < SIZE; i++) everyone += Math.abs(y[i]);
    everyone ||= 1;
    if (method === RODAS) this.linearise(h, everyone);
    for (let s = 0; s < method.times.length; s++) {
      const flows = this.rates(t + method.times[s] * h, this.weigh(method.states[s], y, next), this.flows);
      const x = this.net(flows, stages[s]);
      if (method === RODAS) {
        this.weigh(RODAS.earlier[s], null, spare);
        for (let i = 0; i < SIZE; i++) x[i] += spare[i] / h + h * RODAS.drifts[s] * drift[i];
        substitute(this.matrix, x);
      } else for (let i = 0; i < SIZE; i++) x[i] *= h;
    }
    this.weigh(method.results[0], y, next);
    const error = this.weigh(method.results[1], null, spare);
    for (let i = 0; i < SIZE; i++) {
      const floor = h < 1e-12 * t ? 1 : floorOf(y, i); // so short a step must cross a jump in a rate
      const size = Math.max(Math.abs(y[i]), Math.abs(next[i])) + floor * everyone;
      worst = Math.max(worst, Math.abs(error[i]) / size);
    }
    return worst / this.tolerance;
  }

  // The planes on which a total does not change at state y, beyond what rounding y can cause.
  invariant(planes, t, y) {
    return planes.filter(({ weights }) => {
      const beside = y.map((x, i) => (weights[i] > 0 ? x * (1 + 1e-6) : x));
      const [on, off] = [y, beside].map((x) => dot(weights, net(this.rates(t, x, this.nudged))));
      return Math.abs(on) <= 1e-6 * Math.abs(off) + 1e-14 * sum(this.nudged.map(Math.abs));
    });
  }

  // Put `next` back on each invariant total, such as s + i = 1, from which errors could grow away.
  hold(t) {
    const state = this.next.slice();
    for (const { weights, level } of this.planes) {
      const excess = (dot(weights, state) - level) / dot(weights.map(Math.abs), state);
      weights.forEach((w, i) => (state[i] -= state[i] * Math.sign(w) * excess));
    }
    const kept = this.invariant(this.planes, t, state);
    if (kept.length === this.planes.length) this.next = state;
    this.planes = kept;
  }

  // The step just taken: for each compartment, the five terms that valueIn takes.
  piece(method, h) {
    const terms = [];
    for (let i = 0; i < SIZE; i++) terms.push(this.y[i], this.next[i] - this.y[i], 0, 0, 0);
    for (let k = 2; k < 5; k++) {
      this.weigh(method.results[k], null, this.spare);
      for (let i = 0; i < SIZE; i++) terms[5 * i + k] = this.spare[i];
    }
    return { t: this.t, h, terms };
  }

  // Go on to time `end`, and return the state. Each step is added to `pieces`, if those are given.
  *follow(end, pieces) {
    while (this.t < end) {
      for (; this.changes[0]?.day <= this.t; this.h = 0) Object.assign(this.p, this.changes.shift().values);
      const stop = Math.min(end, this.changes[0]?.day ?? Infinity);
      const planes = model.planes.map((weights) => ({ weights, level: dot(weights, this.y) }));
      this.planes = this.invariant(planes, this.t, this.y);
      const jumps = this.timed ? model.jumps(0, this.y, this.p, []) : [];
      const next = Math.min(stop, ...jumps.map((t) => t * (1 + 1e-9)).filter((t) => t > this.t));
      this.h ||= 1e-11 * end; // a long first step would pass over a fast transient
      while (this.t < next) {
        this.step(next, pieces);
        if (this.steps % Math.ceil(512 / SIZE) === 0) yield;
      }
    }
    return Array.from(this.y);
  }

  step(end, pieces) {
    const h = Math.min(this.h, this.timed ? model.longestStep : Infinity, end - this.t);
    const method = this.steps < this.patience ? DORMAND_PRINCE : RODAS;
    const error = this.attempt(method, h);
    const factor = error < Infinity ? Math.min(10, Math.max(0.1, 0.85 * error ** -0.2)) : 0.1;
    if (error <= 1) {
      if (this.planes.length) this.hold(this.t + h);
      pieces?.push(this.piece(method, h));
      [this.y, this.next] = [this.next, this.y];
      this.t = h === end - this.t ? end : this.t + h;
    }
    this.h = h * factor;
    if (++this.steps > this.mostSteps)
      throw new Unsolvable(say("Near {when}, a rate changes too fast to follow.", { when: when(this.t) }));
    if (!(error <= 1) && this.h <= 1e-15 * this.t + 1e-100)
      throw new Unsolvable(say("Near {when}, a rate becomes infinite or undefined.", { when: when(this.t) }));
  }
}

// Compartment i, a fraction u of the way through a step.
function valueIn({ terms }, i, u) {
  const bulge = terms[5 * i + 2] + u * (terms[5 * i + 3] + (1 - u) * terms[5 * i + 4]);
  return terms[5 * i] + u * (terms[5 * i + 1] + (1 - u) * bulge);
}

// What a job returns, or `otherwise` where the solver gives up.
function* attempt(job, otherwise) {
  try {
    return yield* job;
  } catch (error) {
    if (error instanceof Unsolvable) return otherwise;
    throw error;
  }
}
