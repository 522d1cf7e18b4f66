// The explorer's controls. Each changes `state` through set(), and follows it through sync().

const nearest = (stops, x) =>
  stops.reduce((best, stop, k) => (Math.abs(stop - x) < Math.abs(stops[best] - x) ? k : best), 0);

// A slider's unit, and its rate as a time.
function unitOf({ symbol, unit, daysPer }, x) {
  if (!daysPer || !(x > 0)) return unit;
  return `${unit} · 1/${symbol} = ${duration(daysPer / x, daysPer < 365 ? 1825 : 365)}`;
}

// A browser moves a slider as soon as a finger lands on it, even one that goes on to scroll the
// page. So a finger's value waits until it has gone sideways, or was lifted where it landed.
function onSlide(range, write, restore) {
  let finger;
  range.addEventListener("pointerdown", ({ pointerType, clientX, clientY }) => {
    finger = pointerType === "mouse" ? null : { x: clientX, y: clientY };
  });
  range.addEventListener("pointermove", ({ clientX, clientY }) => {
    if (!finger || finger.scrolls) return;
    const [across, up] = [Math.abs(clientX - finger.x), Math.abs(clientY - finger.y)];
    if (Math.max(across, up) > 10 && across > up) finger = null;
    else if (up > 10) finger.scrolls = true;
  });
  range.addEventListener("pointercancel", () => finger && (finger.scrolls = true));
  range.addEventListener("pointerup", () => {
    if (finger?.stop && !finger.scrolls) write(finger.stop);
  });
  for (const type of ["touchend", "touchcancel", "keydown"])
    range.addEventListener(type, () => (finger = null), { passive: true });
  range.addEventListener("input", () => {
    if (!finger) return write(range.value);
    finger.stop = range.value;
    restore();
  });
}

function controls(state, set, actions) {
  const followers = [];
  const follow = (node, update) => (followers.push(() => update(node)), node);
  const button = (label, onclick) => html("button", { type: "button", onclick }, label);
  const toggle = (label, isOn, onclick) =>
    follow(button(label, onclick), (node) => (node.ariaPressed = isOn()));
  // Without autocomplete, or Back would put old values into new controls.
  const input = (type, more) => html("input", { type, autocomplete: "off", ...more });
  const group = (label, kind, ...items) =>
    html("div", { role: "group", "aria-label": label, class: kind }, ...items);

  function numberBox(name, hint, read, accepts, write) {
    const box = input("text", { inputmode: "decimal", "aria-label": name });
    box.addEventListener("change", () => {
      const { x, twoWays } = parsed(box.value);
      const grouped = model.groupsBoxes && read() >= 1000; // the box itself wrote it so
      if (twoWays && !grouped)
        actions.refuse(say("{text} can be read in two ways: type {whole} or {decimal}.", twoWays));
      else if (!accepts(x)) actions.refuse(hint);
      else if (write(x) && twoWays)
        actions.tell(say("{text} was read as {whole}, and not as {decimal}.", twoWays));
      box.value = typed(read());
    });
    let shown; // leave the box alone while its value stands, as someone may be typing
    return follow(box, () => {
      if (shown !== read()) box.value = typed((shown = read()));
    });
  }

  function tickBox(label, attributes, isOn, write) {
    const box = input("checkbox", { onchange: () => write(box.checked) });
    return html("label", attributes, follow(box, () => (box.checked = isOn())), label);
  }

  function menu(label, options, read, write) {
    const onchange = () => write(list.selectedIndex);
    const list = html("select", { "aria-label": label, autocomplete: "off", onchange });
    list.append(...options.map((option) => html("option", {}, option.symbol)));
    return follow(list, () => (list.selectedIndex = read()));
  }

  function slider(about) {
    const { index, symbol, meaning, stops } = about;
    const read = () => valueOf(state.values, index);
    const write = (x) => set({ values: withValue(state.values, index, x) });
    const name = meaning ? `${symbol}, ${meaning}` : symbol;
    const range = input("range", { max: stops.length - 1, "aria-label": name });
    const restore = () => (range.value = nearest(stops, read()));
    onSlide(range, (k) => write(stops[k]) || restore(), restore);
    const unit = html("small");
    let shown;
    follow(range, () => {
      if (shown === read()) return;
      restore((shown = read()));
      range.setAttribute("aria-valuetext", `${written(shown, 6)} ${unitOf(about, shown)}`);
      rewrite(unit, [unitOf(about, shown), about.log && say("log scale")].filter(Boolean).join(" · "));
    });
    const title = html("span", {}, html("b", {}, symbol), " ", meaning, unit);
    const label = say("Value of {name}", { name: symbol });
    const hint = say("{name}: expected zero or more, written as 2500, 0.07 or 1/14.", { name: label });
    const box = numberBox(label, hint, read, isAmount, write);
    return html("div", { class: "epx-slider" }, title, box, range);
  }

  const presets = model.presets.map(({ label, values }) =>
    toggle(label, () => String(values) === String(state.values), () => set({ values })),
  );
  const ticks = model.compartments.map(({ symbol, meaning, colour }, i) =>
    tickBox(
      symbol,
      { class: "epx-tick", title: meaning, style: `--colour:${colour}` },
      () => state.show.includes(i),
      (on) => set({ show: on ? [...state.show, i] : state.show.filter((j) => j !== i) }),
    ),
  );
  const key = (colour, isShown, ...words) =>
    follow(html("span", { style: `--colour:${colour}` }, ...words), (node) => (node.hidden = !isShown()));
  const drawn = (i) =>
    !state.phase && (state.sweep === null ? state.show.includes(i) : state.peak === i);
  const keys = [
    ...model.compartments.map(({ symbol, meaning, colour }, i) =>
      key(colour, () => drawn(i), html("b", {}, symbol), ` ${meaning}`),
    ),
    key("var(--ink)", () => state.phase, say("The orbit: tap the plane to move its initial point")),
    ...(model.plane?.legend ?? []).map(([colour, words]) => key(colour, () => state.phase, words)),
  ];
  const setSweep = (sweep) => set({ sweep });
  const swept = menu(say("Parameter to sweep"), model.sliders, () => state.sweep ?? 0, setSweep);
  const view = (name, isOn, phase, sweep = () => null) =>
    toggle(name, isOn, () => set({ phase, sweep: sweep() }));
  const views = [
    model.plane && view(say("Phase plane"), () => state.phase, true),
    view(say("Over time"), () => state.sweep === null && !state.phase, false),
    model.sliders[0] && view(say("Sweep"), () => state.sweep !== null, false, () => swept.selectedIndex),
  ].filter(Boolean);
  const span = { name: model.words.span, longest: model.longest };
  const hint = say("{name}: expected more than 0, and at most {longest}.", span);
  const days = numberBox(span.name, hint, () => state.days, isSpan, (days) => set({ days }));
  const peak = menu(say("Peak of"), model.compartments, () => state.peak, (peak) => set({ peak }));
  const row = (...items) => html("div", { class: "epx-row" }, ...items);
  return {
    sync: () => followers.forEach((update) => update()),
    bar: html(
      "div",
      { class: "epx-bar" },
      views.length > 1 ? group(say("View"), "epx-views", views) : [],
      follow(swept, () => (swept.hidden = state.sweep === null)),
      button(say("Reset"), () => set(structuredClone(model.state))),
    ),
    key: html("div", { class: "epx-legend" }, keys),
    sliders: html("div", { class: "epx-sliders" }, model.sliders.map(slider)),
    presets: group(say("Presets"), "epx-row epx-presets", presets),
    options: html(
      "div",
      { class: "epx-options" },
      group(say("Compartments to draw"), "epx-row epx-ticks", ticks),
      row(
        html("label", {}, model.words.span, days),
        tickBox(say("Log axis"), {}, () => state.log, (log) => set({ log })),
        html("label", {}, say("Peak of"), peak),
      ),
      row(button(say("Download CSV"), actions.download), button(say("Copy link"), actions.copy)),
    ),
  };
}
