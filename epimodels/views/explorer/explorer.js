// Brings one explorer to life: holds its settings, solves the model, and shows the result.

// Run one generator at a time, in slices between which the page takes its turn. A new job replaces
// the one in hand. The first slice is long, so that a slow phone still draws during a drag.
function scheduler(onWait) {
  let timer;
  return function work(job, milliseconds = 60) {
    clearTimeout(timer);
    for (const end = performance.now() + milliseconds; performance.now() < end;) {
      const { done, value } = job.next();
      if (done) return;
      if (value === "later") break;
    }
    onWait?.();
    timer = setTimeout(() => work(job, 12));
  };
}

function timeChart({ show, days, log, peak: peaking }, { run, first, peak }) {
  const lines = ({ times, curves }) =>
    show.map((i) => {
      const { colour, symbol } = model.compartments[i];
      return { xs: times, ys: curves[i], colour, label: symbol };
    });
  const units = [...new Set(show.map((i) => model.compartments[i].unit))];
  const dot = { x: peak.time, y: show.includes(peaking) ? peak.value : NaN };
  function read(x, pixel) {
    const step = 10 ** Math.floor(Math.log10(3 * pixel));
    const near = dot.y >= 0 && Math.abs(x - dot.x) < 3 * pixel;
    const time = near ? dot.x : Math.min(days, Math.round(x / step) * step);
    const curves = curvesAt(run.pieces, [time]);
    return [near ? +time.toPrecision(3) : time, show.map((i) => written(curves[i][0], 4))];
  }
  return {
    ends: [0, days],
    lines: lines(run),
    faint: first ? lines(first) : [],
    dot: { ...dot, colour: model.compartments[peaking].colour },
    days: model.changes.map((change) => change.day).filter((day) => day <= days),
    logY: log,
    xTitle: model.words.time,
    yTitle: [units.length === 1 && units[0], first && say("faint: the baseline")].filter(Boolean).join(" · "),
    read,
  };
}

function sweepCharts(state, { points, stale, number, peak }) {
  const { stops, index, log, symbol } = model.sliders[state.sweep];
  const xs = points.map((point) => point.x);
  const panel = (yTitle, ys, y, colour, write) => ({
    ends: [stops[0], stops.at(-1)],
    lines: [{ xs, ys, colour, stale }],
    dot: { x: valueOf(state.values, index), y, colour },
    logX: log,
    xTitle: symbol,
    yTitle,
    read: (x) => [xs[nearest(xs, x)] ?? x, [write(ys[nearest(xs, x)] ?? NaN)]],
  });
  const { symbol: name, colour } = model.compartments[state.peak];
  const numbers = points.map((point) => point.number);
  const peaks = points.map((point) => point.peaks[state.peak].value);
  return [
    { ...panel(model.words.number, numbers, number, "var(--ink)", besideOne), level: 1 },
    { ...panel(say("Peak of {name}", { name }), peaks, peak.value, colour, written), logY: state.log },
  ];
}

// The three read-outs, each a heading and a value, and the sentences that go with them.
function describe(state, { run, number, peak, fate: { key, r0, followed } }) {
  const name = model.compartments[state.peak].symbol;
  const [tone, heading, verdict, reasons] = model.outcomes[`${key}, ${shapeOf(run, state.peak)}`];
  const unseen = model.inputs.flatMap(({ symbol }, i) => {
    const moved = state.values[i] !== model.state.values[i] && !model.sliders.some((x) => x.index === i);
    return moved ? `${symbol} = ${written(valueOf(state.values, i), 4)}` : [];
  });
  const peaking = peak.time === state.days
    ? say("Peak of {name}, still rising", { name })
    : say("Peak of {name}, {when}", { name, when: when(peak.time) });
  const facts = { r0: besideOne(r0), time: duration(followed * model.daysPer) };
  return {
    tone,
    tiles: [
      [model.words.number, besideOne(number)],
      [heading, verdict],
      [peaking, written(peak.value)],
    ],
    sentences: [
      ...model.preamble,
      say(reasons, facts),
      ...cautions(state.values, run),
      unseen.length ? say("Also set: {values}.", { values: unseen.join(model.separator) }) : "",
    ],
  };
}

function mount() {
  const key = `explorer${[...document.querySelectorAll(".epx")].indexOf(root) + 1}`;
  const state = structuredClone(model.state);
  const tile = () => html("div", {}, html("small", {}, "\u00a0"), html("b", {}, "…"));
  const readouts = html("div", { class: "epx-tiles", role: "status" }, tile(), tile(), tile());
  const reason = html("p", { class: "epx-reason" });
  const caption = say("The chosen compartments over time");
  const plot = html("div", { class: "epx-plot", role: "img", "aria-label": caption });
  const message = html("p", { class: "epx-message", role: "status" });
  const tell = (...words) => message.replaceChildren(...words);
  const refuse = (why) => tell(`${why} ${say("The last value stays.")}`);
  const work = scheduler(() => (root.dataset.state = "busy"));
  let [original, swept, result, size, addressTimer] = [{}, {}];

  function draw() {
    if (!result || !size?.width) return;
    if (state.phase) return morphChildren(plot, [planeChart(state, result, size, set)]);
    const panels = state.sweep === null ? [timeChart(state, result)] : sweepCharts(state, result);
    const width = Math.floor(size.width / panels.length);
    morphChildren(plot, panels.map((panel) => chart(panel, width, size.height)));
  }

  function report({ tiles, sentences, tone = "" }) {
    const texts = [...tiles.flat(), sentences.join(" ").trim()];
    [...readouts.querySelectorAll("small, b"), reason].forEach((node, k) => rewrite(node, texts[k]));
    readouts.children[1].dataset.tone = tone;
  }

  function* compute() {
    const { values, days } = state;
    const run = yield* simulate(values, days);
    const moved = String(values) !== String(model.state.values);
    if (original.days !== days)
      original = { days, run: moved ? yield* attempt(simulate(model.state.values, days), null) : run };
    const slider = model.sliders[state.sweep];
    const sweepKey = String([slider?.index, days, values.filter((_, i) => i !== slider?.index)]);
    // The quick things are shown first. Until a new sweep is done, the last one stands in, faint.
    result = {
      run,
      first: moved ? original.run : null,
      number: yield* leadingNumber(values),
      peak: peakOf(run.pieces, state.peak, days),
      points: slider && swept.slider === slider ? swept.points : [],
      stale: slider && sweepKey !== swept.key,
    };
    const names = { number: model.words.number, name: slider?.symbol };
    if (slider) plot.ariaLabel = say("{number} and the peak against {name}", names);
    else plot.ariaLabel = state.phase ? say("The phase plane") : caption;
    draw();
    result.fate = yield* outcome(values);
    report(describe(state, result));
    if (!result.stale) return;
    yield "later";
    swept = { key: sweepKey, slider, points: yield* sweep(values, slider, days) };
    Object.assign(result, { points: swept.points, stale: false });
    draw();
  }

  function* update() {
    result = null;
    try {
      yield* compute();
    } catch (error) {
      if (!(error instanceof Unsolvable)) throw error;
      const opening = say("The model cannot be solved at these values.");
      plot.ariaLabel = `${opening} ${error.message} ${say("Try other values, or Reset.")}`;
      plot.replaceChildren(html("p", {}, plot.ariaLabel));
      const name = model.compartments[state.peak].symbol;
      const headings = [model.words.number, say("Outcome"), say("Peak of {name}", { name })];
      report({ tiles: headings.map((heading) => [heading, "–"]), sentences: [] });
    }
    root.dataset.state = result ? "ready" : "failed";
  }

  function show(changes) {
    Object.assign(state, changes);
    addressTimer = clearTimeout(addressTimer);
    tell();
    parts.sync();
    work(update());
  }

  function writeAddress() {
    addressTimer = clearTimeout(addressTimer);
    return remember(key, encode(state));
  }

  function readAddress() {
    const linked = decode(new URLSearchParams(location.search).get(key));
    const fault = linked ? objection(linked.values) : say("The settings in the link are damaged.");
    if (result && !fault && encode(linked) === encode(state)) return;
    show(fault ? structuredClone(model.state) : linked);
    if (fault) tell(`${fault} ${say("The explorer shows its baseline.")}`);
  }

  // Take the reader's changes, unless they make no model. Returns whether they were taken.
  function set(changes) {
    const fault = changes.values && objection(changes.values);
    if (fault) return refuse(fault);
    show(changes);
    addressTimer = setTimeout(writeAddress, 250); // browsers limit how often it may change
    return true;
  }

  async function copy() {
    const link = Object.assign(writeAddress(), { hash: key }).href;
    const box = html("input", { readonly: "", value: link, "aria-label": say("Link to these settings") });
    const copied = await navigator.clipboard?.writeText(link).then(() => true, () => false);
    tell(copied ? say("Link copied.") : say("Copy this link:"), box);
    if (!copied) box.select();
  }

  function save() {
    if (!result || result.stale) return tell(say("There is no finished solution to download."));
    scheduler()(download(structuredClone(state), result));
  }

  // On a slide the deck ignores keys while a control has the focus, so these two hand it back.
  function onkeydown({ key, target }) {
    const spare = key === "Escape" || (key === " " && target.type === "range");
    if (spare && root.closest(".epx-slide")) target.blur();
  }

  const parts = controls(state, set, { tell, refuse, copy, download: save });
  const stage = html("div", { class: "epx-stage" }, readouts, plot, parts.key, message);
  const board = html("div", { class: "epx-board" }, stage, parts.sliders);
  const all = [parts.bar, board, parts.presets, reason, parts.options];
  root.append(html("div", { class: "epx-live", onkeydown }, all));
  root.id = key;
  root.explorer = { model, state, result: () => result }; // for the tests, and the curious
  readAddress();
  addEventListener("popstate", readAddress);
  addEventListener("click", () => addressTimer && writeAddress(), true); // before a link is followed
  new ResizeObserver(([entry]) => ((size = entry.contentRect), draw())).observe(plot);
}
