
// The network map. Names reach the page only through textContent, so they stay text. Looks are
// attributes and not CSS, so that a saved SVG keeps them.

const HEAT = [[255, 226, 138], [247, 148, 56], [205, 45, 40], [96, 12, 48]];
const IDLE = "#c3cad1";
const LINK = "#66788a";
const TRANSIT = "#5b7fb5";
const PATHS = {
  route: { label: "route to the origin", stroke: "#444", "stroke-width": 2, "stroke-dasharray": "1 5" },
  request: { label: "request", stroke: "#0072b2", "stroke-width": 5 },
  detour: { label: "detour: off that route", stroke: "#c800a1", "stroke-width": 5 },
  response: { label: "response", stroke: "#00875f", "stroke-width": 2, "stroke-dasharray": "6 4" },
};
const MEASURES = { hits: "cache hits", requests: "requests seen", origin: "origin answers" };
const KEY_HEIGHT = 52;
const MOST_NAMES = 60;

function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

function shape(parent, tag, attributes = {}, text = "") {
  const element = set(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes);
  // XML cannot hold control characters, and a saved map is XML.
  element.textContent = text.replace(/[\0-\x08\x0b-\x1f\ufffe\uffff]/g, "\ufffd");
  return parent.appendChild(element);
}

function heat(share) {
  const at = Math.min(share, 0.9999) * (HEAT.length - 1);
  const [from, to] = HEAT.slice(Math.floor(at));
  return `rgb(${from.map((low, part) => Math.round(low + (to[part] - low) * (at % 1)))})`;
}

const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0);
const count = (number) => (number ?? 0).toLocaleString("en");
const steps = (path) => path.slice(1).map((to, at) => [path[at], to]);
const domainColour = (domain) => `hsl(${Math.round(domain * 137.5) % 360}, 60%, 45%)`;

/** The convex hull of some nodes, by the monotone chain. */
function hull(nodes) {
  const sorted = [...nodes].sort((a, b) => a.x - b.x || a.y - b.y);
  const turn = (a, b, c) => (b.x - a.x) * (c.y - a.y) - (b.y - a.y) * (c.x - a.x);
  const half = (points) => {
    const chain = [];
    for (const point of points) {
      while (chain.length > 1 && turn(chain.at(-2), chain.at(-1), point) <= 0) chain.pop();
      chain.push(point);
    }
    return chain;
  };
  return [...half(sorted), ...half(sorted.reverse())];
}

/** The steps of a request that its route to the origin does not have. */
function offRoute(sample) {
  const route = new Set(steps(sample.route).map(String));
  return steps(sample.request).filter((step) => !route.has(String(step)));
}

class NetworkMap {
  constructor(root) {
    Object.assign(this, JSON.parse(root.querySelector("script").textContent));
    this.root = root;
    this.svg = root.querySelector("svg");
    this.build();
    this.listen();
    const schemes = this.control("scheme");
    schemes.append(...this.schemes.map((scheme) => new Option(scheme.name)));
    schemes.selectedIndex = this.schemes.length - 1;
    this.listSamples();
    this.fit(this.nodes);
  }

  control(name) {
    return this.root.querySelector(`[name=${name}]`);
  }

  get scheme() {
    const empty = { name: "", hits: [], requests: [], origin: [], bytes: [], samples: [] };
    return this.schemes[this.control("scheme").selectedIndex] ?? empty;
  }

  get sample() {
    return this.scheme.samples.find((it) => String(it.seq) === this.control("request").value);
  }

  build() {
    const layer = (parent, name, attributes) => shape(parent, "g", { class: name, ...attributes });
    const round = { "stroke-linecap": "round", "stroke-linejoin": "round" };
    shape(this.svg, "rect", { width: "100%", height: "100%", fill: "#fff" });
    this.base = layer(this.svg, "network", round);
    const members = new Map();
    for (const node of this.nodes) {
      if (!members.has(node.domain)) members.set(node.domain, []);
      members.get(node.domain).push(node);
    }
    const areas = layer(this.base, "domains");
    this.domains = [...(members.size > 1 ? members.values() : [])].map((nodes) => {
      const { domain, transit } = nodes[0];
      const element = shape(areas, "polygon", { opacity: transit ? 0.16 : 0.13 });
      shape(element, "title", {}, `${transit ? "Transit" : "Stub"} domain ${domain}: ${nodes.length} nodes`);
      return { domain, transit, outline: hull(nodes), element };
    });
    const lines = layer(this.base, "links", { stroke: LINK });
    this.lines = this.links.map(() => shape(lines, "line"));
    this.dotLayer = layer(this.base, "nodes", { stroke: "#2b333b", "stroke-width": 0.4 });
    this.dots = this.nodes.map((node) => shape(this.dotLayer, node.transit ? "rect" : "circle"));
    for (const element of [...this.lines, ...this.dots]) shape(element, "title");
    this.overlay = layer(this.svg, "overlay", { ...round, "pointer-events": "none" });
    this.key = layer(this.svg, "key");
  }

  listen() {
    const on = (name, event, action) => this.control(name).addEventListener(event, action);
    on("scheme", "change", () => this.listSamples());
    on("detoured", "change", () => this.listSamples());
    on("measure", "change", () => this.paint());
    on("request", "change", () => this.pick());
    on("find", "input", () => this.find());
    on("in", "click", () => this.zoom(1.6));
    on("out", "click", () => this.zoom(1 / 1.6));
    on("all", "click", () => this.fit(this.nodes));
    const pointer = (event) => {
      const { left, top } = this.svg.getBoundingClientRect();
      return [event.clientX - left, event.clientY - top];
    };
    this.svg.addEventListener("dblclick", (event) => this.zoom(2, pointer(event)));
    this.svg.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.zoom(event.deltaY < 0 ? 1.2 : 1 / 1.2, pointer(event));
    }, { passive: false });
    this.svg.addEventListener("pointermove", (event) => {
      if (event.buttons !== 1) return;
      this.view.x -= event.movementX / this.view.scale;
      this.view.y -= event.movementY / this.view.scale;
      this.place();
    });
    addEventListener("resize", () => this.place());
  }

  get size() {
    return [this.svg.clientWidth || 900, (this.svg.clientHeight || 700) - KEY_HEIGHT];
  }

  /** Centres the view on some nodes, as closely as `closest` times the whole view allows. */
  fit(nodes, closest = 1) {
    const frame = (some) => {
      const [[left, right], [top, bottom]] = ["x", "y"].map((side) => some.reduce(
        ([low, high], node) => [Math.min(low, node[side]), Math.max(high, node[side])],
        [Infinity, -Infinity],
      ));
      const [width, height] = this.size;
      const margin = some.length > MOST_NAMES ? 40 : Math.min(160, width / 3);
      const scale = Math.min((width - margin) / (right - left + 1), (height - margin) / (bottom - top + 1));
      return { x: (left + right) / 2, y: (top + bottom) / 2, scale };
    };
    this.wholeScale = frame(this.nodes).scale;
    this.view = frame(nodes);
    this.view.scale = Math.min(this.view.scale, closest * this.wholeScale);
    this.place();
  }

  zoom(factor, about) {
    const { view, size: [width, height] } = this;
    const [x, y] = about ?? [width / 2, height / 2];
    const scale = Math.min(Math.max(view.scale * factor, this.wholeScale / 2), this.wholeScale * 500);
    const shrink = 1 / view.scale - 1 / scale;
    this.view = { x: view.x + (x - width / 2) * shrink, y: view.y + (y - height / 2) * shrink, scale };
    this.place();
  }

  find() {
    const wanted = this.control("find").value.trim().toLowerCase();
    const named = (test) => this.nodes.find((node) => wanted && test(node.name.toLowerCase()));
    this.found = named((name) => name === wanted) ?? named((name) => name.includes(wanted));
    if (this.found) this.fit([this.found], Math.max(1, Math.sqrt(this.nodes.length) / 6));
    else this.place();
  }

  /** Keeps the picked request when the scheme changes, since every scheme saw the same ones. */
  listSamples() {
    const list = this.control("request");
    const picked = list.value;
    const all = !this.control("detoured").checked;
    const options = this.scheme.samples.filter((it) => all || offRoute(it).length).map((it) => {
      const outcome = `${it.fromCache ? "hit" : "origin"}, ${it.hops} hops${offRoute(it).length ? ", detour" : ""}`;
      return new Option(`#${it.seq} ${this.nodes[it.client].name} → ${this.nodes[it.server].name}: ${outcome}`, it.seq);
    });
    list.replaceChildren(new Option("No request", ""), ...options);
    list.value = options.some((option) => option.value === picked) ? picked : "";
    this.describe();
    this.paint();
  }

  pick() {
    const { sample } = this;
    this.describe();
    if (!sample) return this.fit(this.nodes);
    const visited = [sample.client, ...sample.request, ...sample.response, ...sample.route];
    this.fit(visited.map((node) => this.nodes[node]), Math.max(1, Math.sqrt(this.nodes.length) / 4));
  }

  describe() {
    const { sample } = this;
    const name = (node) => this.nodes[node].name;
    const lines = !sample ? ["Pick a request to draw its path."] : [
      `${name(sample.client)} asked ${name(sample.server)} for object ${sample.object}. The ` +
        `${sample.fromCache ? "cache" : "origin"} at ${name(sample.servedBy)} answered, in a round ` +
        `trip of ${sample.hops} hops. The origin is ${steps(sample.route).length} hops away.`,
      ...(sample.detours ? [`Detours: ${sample.detours}, of which ${sample.falseDetours} found no copy.`] : []),
      `Request: ${sample.request.map(name).join(" → ")}`,
      `Response: ${sample.response.map(name).join(" → ")}`,
    ];
    const paragraph = (textContent) => Object.assign(document.createElement("p"), { textContent });
    this.root.querySelector(".journey").replaceChildren(...lines.map(paragraph));
  }

  /** Colours and weights, which depend on the scheme and the measure. */
  paint() {
    const { scheme } = this;
    const measure = this.control("measure").value;
    const values = scheme[measure] ?? [];
    this.most = largest(values);
    this.shares = this.nodes.map((_, at) => Math.sqrt((values[at] ?? 0) / (this.most || 1)));
    this.nodes.forEach((node, at) => {
      const fill = this.shares[at] ? heat(this.shares[at]) : IDLE;
      set(this.dots[at], { fill: measure === "domain" ? domainColour(node.domain) : fill });
      const figures = Object.entries(MEASURES).map(([key, label]) => `${count(scheme[key][at])} ${label}`);
      this.dots[at].replaceChildren();
      shape(this.dots[at], "title", {}, [`${node.name}, domain ${node.domain}`, ...figures].join("\n"));
    });
    const busiestLast = [...this.nodes.keys()].sort((a, b) => this.shares[a] - this.shares[b]);
    for (const at of busiestLast) this.dotLayer.appendChild(this.dots[at]);
    this.mostBytes = largest(scheme.bytes);
    this.links.forEach((ends, at) => {
      const share = Math.sqrt((scheme.bytes[at] ?? 0) / (this.mostBytes || 1));
      const line = set(this.lines[at], { "stroke-width": (0.4 + 3.6 * share).toFixed(2), "stroke-opacity": (0.25 + 0.45 * share).toFixed(2) });
      line.replaceChildren();
      shape(line, "title", {}, `${ends.map((end) => this.nodes[end].name).join(" – ")}\n${count(scheme.bytes[at])} bytes`);
    });
    for (const { domain, transit, element } of this.domains) {
      const colour = measure === "domain" ? domainColour(domain) : transit ? TRANSIT : "#7a8a6a";
      set(element, { fill: colour, stroke: colour });
    }
    if (this.view) this.place();
  }

  /** Positions, in pixels, so that marks and text keep their size at any zoom. */
  place() {
    const { view, size: [width, height] } = this;
    set(this.svg, { width, height: height + KEY_HEIGHT });
    const tidy = (pixels) => Math.round(pixels * 10) / 10;
    for (const node of this.nodes) {
      node.left = tidy(width / 2 + (node.x - view.x) * view.scale);
      node.top = tidy(height / 2 + (node.y - view.y) * view.scale);
    }
    const room = (view.scale * 1000) / Math.sqrt(this.nodes.length);
    const unit = Math.min(Math.max(room / 13, 1), 5);
    this.nodes.forEach(({ left, top, transit }, at) => {
      const r = tidy(unit * (1 + 1.4 * this.shares[at]) + (transit ? 1 : 0));
      set(this.dots[at], transit ? { x: left - r, y: top - r, width: 2 * r, height: 2 * r } : { cx: left, cy: top, r });
    });
    this.links.forEach((ends, at) => set(this.lines[at], this.between(ends)));
    for (const { outline, element } of this.domains) {
      set(element, { points: outline.map((node) => `${node.left},${node.top}`).join(" "), "stroke-width": tidy(4 * unit + 2) });
    }
    set(this.base, { opacity: this.sample ? 0.35 : 1 });
    this.drawOverlay();
    this.drawKey();
  }

  /** The ends of a line between two nodes, moved `aside` pixels to its right. */
  between(ends, aside = 0) {
    const [a, b] = ends.map((end) => this.nodes[end]);
    const shift = aside / (Math.hypot(b.left - a.left, b.top - a.top) || 1);
    const [dx, dy] = [(a.top - b.top) * shift, (b.left - a.left) * shift];
    return { x1: a.left + dx, y1: a.top + dy, x2: b.left + dx, y2: b.top + dy };
  }

  drawOverlay() {
    const { overlay, sample, size: [width, height] } = this;
    overlay.replaceChildren();
    const labels = new Map();
    const role = (node, text) => labels.set(node, `${labels.get(node) ?? node.name}, ${text}`);
    if (sample) {
      const draw = (kind, hops, aside) => {
        const { label, ...look } = PATHS[kind];
        const group = shape(overlay, "g", { class: kind, ...look });
        for (const hop of hops) shape(group, "line", this.between(hop, aside));
      };
      draw("route", steps(sample.route));
      draw("request", steps(sample.request));
      draw("detour", offRoute(sample));
      draw("response", steps(sample.response), 6);
      for (const { left, top } of sample.request.map((node) => this.nodes[node])) {
        shape(overlay, "circle", { cx: left, cy: top, r: 3, fill: "#fff", stroke: "#222" });
      }
      role(this.nodes[sample.client], "client");
      if (sample.fromCache) role(this.nodes[sample.servedBy], "cache hit");
      role(this.nodes[sample.server], "origin");
    }
    if (this.found) role(this.found, `domain ${this.found.domain}`);
    for (const { left, top } of labels.keys()) {
      shape(overlay, "circle", { cx: left, cy: top, r: 8, fill: "none", stroke: "#111", "stroke-width": 2 });
    }
    const taken = [];
    for (const [node, text] of labels) this.label(node, text, taken, true);
    const inView = this.nodes.filter(({ left, top }) => left > 0 && left < width && top > 0 && top < height);
    const named = sample ? sample.request.map((node) => this.nodes[node]) : inView;
    for (const node of named.length <= MOST_NAMES ? new Set(named) : []) {
      if (!labels.has(node)) this.label(node, node.name, taken, false);
    }
  }

  /** Writes beside a node, in the first corner that is free. A minor label may be left out. */
  label({ left, top }, text, taken, major) {
    const length = text.length * (major ? 8 : 7);
    const corners = [[11, -10], [11, 20], [-11 - length, -10], [-11 - length, 20]].map(([dx, dy]) => ({ x: left + dx, y: top + dy, length }));
    const isFree = (a) => a.x > 0 && a.x + length < this.size[0] &&
      taken.every((b) => Math.abs(a.y - b.y) > 14 || a.x > b.x + b.length || b.x > a.x + length);
    const corner = corners.find(isFree) ?? (major && corners[0]);
    if (!corner) return;
    taken.push(corner);
    const halo = { stroke: "#fff", "stroke-width": 3, "paint-order": "stroke" };
    shape(this.overlay, "text", { x: corner.x, y: corner.y, "font-weight": major ? "bold" : "normal", ...halo }, text);
  }

  drawKey() {
    const { key, size: [width, height] } = this;
    key.replaceChildren();
    set(key, { transform: `translate(0 ${height})` });
    shape(key, "rect", { width, height: KEY_HEIGHT, fill: "#f6f8fa" });
    let [x, y] = [12, 16];
    const entry = (text, draw) => {
      if (draw) draw(x + 9);
      x += draw ? 24 : 0;
      x += shape(key, "text", { x, y: y + 4 }, text).getComputedTextLength() + 14;
    };
    const dot = (fill) => (cx) => shape(key, "circle", { cx, cy: y, r: 5, fill });
    const line = (look) => (at) => shape(key, "line", { x1: at - 9, x2: at + 9, y1: y, y2: y, ...look });
    const area = (fill) => (at) => shape(key, "rect", { x: at - 9, y: y - 6, width: 18, height: 12, rx: 5, fill, opacity: 0.3 });
    const measure = MEASURES[this.control("measure").value];
    entry(`${this.scheme.name}, ${measure ?? "a colour for each domain"}${measure ? ":" : ""}`);
    const marks = [0, 1 / 16, 1 / 4, 9 / 16, 1].map((share) => Math.ceil(share * this.most));
    for (const value of measure ? new Set(marks) : []) {
      entry(count(value), dot(value ? heat(Math.sqrt(value / this.most)) : IDLE));
    }
    entry(`link load, up to ${count(this.mostBytes)} bytes`, line({ stroke: LINK, "stroke-width": 4 }));
    [x, y] = [12, 37];
    if (this.sample) {
      for (const { label, ...look } of Object.values(PATHS)) entry(label, line(look));
    } else if (this.domains.length) {
      if (measure) entry("stub domain", area("#7a8a6a"));
      if (!this.domains.some((domain) => domain.transit)) return;
      if (measure) entry("transit domain", area(TRANSIT));
      entry("transit node", (at) => shape(key, "rect", { x: at - 5, y: y - 5, width: 10, height: 10, fill: IDLE, stroke: "#2b333b" }));
    }
  }
}

for (const root of document.querySelectorAll(".map")) new NetworkMap(root);
