// Random fault trees, and a direct simulation of them that shares nothing with the generator.

/** With leaves that nothing reads, so that it is too large to be built whole. */
export const padded = (text) => `${text}\n${Array.from({ length: 15 }, (_, n) => `idle${n} lambda=0;`).join(" ")}`;

/** A list of { name, type, children } and { name, lambda, ... }, children first. The last gate is the top. */
export function randomTree(random) {
  const pick = (items) => items[Math.floor(random() * items.length)];
  const [elements, shared] = [[], []];
  const add = (element) => elements[elements.push({ ...element, name: `e${elements.length}` }) - 1].name;
  const life = () => ({ lambda: pick([0.4, 1, 1, 2]), dorm: pick([0, 0.5, 1]), phases: pick([1, 1, 1, 2]) });
  const spare = () =>
    random() < 0.7 ? add(life()) : add({ type: pick(["and", "or", "wsp"]), children: [add(life()), add(life())] });
  const pool = spare();
  const subtree = (depth) => {
    const kind = random();
    if (depth === 0 || elements.length > 7)
      return shared.length > 1 && kind < 0.4 ? pick(shared) : shared[shared.push(add(life())) - 1];
    if (kind < 0.3) return add({ type: "wsp", children: [add(life()), random() < 0.7 ? pool : spare()] });
    if (kind < 0.45) {
      const [first, second, type] = [life(), life(), pick(["and", "pand", "wsp"])];
      const twin = () => add({ type, children: [add(first), add(second)] });
      return add({ type: pick(["and", "or"]), children: [twin(), twin()] });
    }
    const children = [...new Set([subtree(depth - 1), subtree(depth - 1), subtree(0)])];
    return add({ type: children.length > 1 ? pick(["and", "or", "or", "vot2", "pand", "por"]) : "or", children });
  };
  const top = add({ type: pick(["or", "and"]), children: [...new Set([subtree(2), subtree(1)])] });
  const leaves = elements.filter(({ type }) => !type).map(({ name }) => name);
  const others = ["fdep", "pdep=0.4", "seq", "mutex"].flatMap((type, n) => {
    const children = [
      ...new Set([
        pick(random() < 0.7 ? leaves : elements.map(({ name }) => name).filter((name) => name !== top)),
        pick(leaves),
        pick(leaves),
      ]),
    ];
    return random() < 0.3 && children.length > 1 ? [{ name: `r${n}`, type, children }] : [];
  });
  return { elements, others, top };
}

export function textOf({ elements, others, top }) {
  const line = ({ name, type, children, lambda, dorm, phases }) =>
    type ? `${name} ${type} ${children.join(" ")};` : `${name} lambda=${lambda} dorm=${dorm} phases=${phases};`;
  return [`toplevel ${top};`, ...[...elements, ...others].map(line)].join("\n");
}

/** Whether the top event has happened by a time, on one path. Each element keeps the step at which it failed. */
export function simulate({ elements, others, top }, horizon, random) {
  const byName = Object.fromEntries(elements.map((element) => [element.name, element]));
  const leftToRight = new Set();
  const visit = (name) => {
    byName[name].children?.forEach(visit);
    leftToRight.add(byName[name]);
  };
  for (const name of [top, ...Object.keys(byName)]) visit(name);
  const gates = [...leftToRight].filter(({ type }) => type);
  let now = {
    step: 0,
    failedAt: {},
    uses: Object.fromEntries(
      gates.filter(({ type }) => type === "wsp").map(({ name, children }) => [name, children[0]]),
    ),
  };
  const [awake, worn, drawn] = [new Set(), {}, {}];
  const wake = (name) => {
    awake.add(name);
    for (const child of byName[name].type === "wsp" ? [now.uses[name] ?? []].flat() : (byName[name].children ?? []))
      wake(child);
  };
  const attempt = (leaf) => {
    const next = { step: now.step + 1, failedAt: { ...now.failedAt, [leaf]: now.step + 1 }, uses: { ...now.uses } };
    const stepsOf = (children) => children.map((child) => next.failedAt[child] ?? Infinity);
    for (const { name, type, children } of gates.filter(({ name }) => !next.failedAt[name])) {
      const steps = stepsOf(children);
      const count = steps.filter(Number.isFinite).length;
      if (type === "wsp" && next.failedAt[next.uses[name]])
        next.uses[name] = children.find((child) => !next.failedAt[child] && !Object.values(next.uses).includes(child));
      const holds = {
        and: count === steps.length,
        or: count > 0,
        vot2: count > 1,
        pand: count === steps.length && steps.every((step, c) => c === 0 || steps[c - 1] <= step),
        por: steps[0] < Infinity && steps.every((step) => steps[0] <= step),
        wsp: next.uses[name] === undefined,
      };
      if (holds[type]) next.failedAt[name] = next.step;
    }
    const isBroken = ({ type, children }, steps = stepsOf(children)) =>
      (type === "mutex" && steps.filter(Number.isFinite).length > 1) ||
      (type === "seq" && steps.some((step, c) => steps[c - 1] > step));
    if (others.some((other) => isBroken(other))) return false;
    now = next;
    roots.forEach(wake);
    return true;
  };
  const roots = elements
    .map(({ name }) => name)
    .filter((name) => !gates.some(({ children }) => children.includes(name)));
  roots.forEach(wake);
  const dependentFails = ({ name, type, children: [trigger, ...dependents] }) => {
    if (!type.includes("dep") || !now.failedAt[trigger]) return false;
    drawn[name] ??= type === "fdep" || random() < 0.4;
    return drawn[name] && dependents.some((leaf) => !now.failedAt[leaf] && attempt(leaf));
  };
  for (let time = 0; !now.failedAt[top]; ) {
    const [wait, leaf] = elements
      .filter(({ name, type }) => !type && !now.failedAt[name])
      .map((each) => [-Math.log(1 - random()) / each.lambda / (awake.has(each.name) ? 1 : each.dorm), each])
      .reduce((first, each) => (each[0] < first[0] ? each : first), [Infinity]);
    time += wait;
    if (time > horizon) return false;
    worn[leaf.name] = (worn[leaf.name] ?? 0) + 1;
    if (worn[leaf.name] >= leaf.phases && attempt(leaf.name)) while (others.some(dependentFails));
  }
  return true;
}
