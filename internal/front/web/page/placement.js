// Places the buses of any grid, in time and memory near-linear in its size. The same grid always comes out the same.

const BRANCH_LENGTH = 190;
const MIN_GAP = 135;
// Each bus keeps its distance to this many others, which in a small grid are all of them.
const PIVOTS = 100;
const STRESS_ROUNDS = 30;
const SPREAD_ROUNDS = 60;
const GAP_ROUNDS = 20;

// Finds the points near a place, among those that have been added.
export class Cells {
  cells = new Map();

  constructor(size) {
    this.size = size;
  }

  key(x, y) {
    return Math.floor(x / this.size) * 16384 + Math.floor(y / this.size);
  }

  add(x, y, item) {
    const key = this.key(x, y);
    if (!this.cells.get(key)?.push(item)) this.cells.set(key, [item]);
  }

  // Visits every item within one cell's size, and some beyond.
  near(x, y, visit) {
    const key = this.key(x, y);
    for (let column = key - 16384; column <= key + 16384; column += 16384) {
      for (let cell = column - 1; cell <= column + 1; cell++) this.cells.get(cell)?.forEach(visit);
    }
  }
}

// Moves a, and b too if both is set, a share of the way to being this far apart.
function relax({ x, y }, a, b, wanted, share, both) {
  const dx = x[a] - x[b] || 1e-3;
  const dy = y[a] - y[b];
  const step = (share / 2) * (1 - wanted / Math.sqrt(dx * dx + dy * dy));
  x[a] -= step * dx;
  y[a] -= step * dy;
  if (!both) return;
  x[b] += step * dx;
  y[b] += step * dy;
}

// Links have few lengths, all near 1, so a plain queue seldom visits a bus twice.
function distancesFrom(start, links) {
  const distances = new Float32Array(links.length).fill(Infinity);
  distances[start] = 0;
  const queue = new Set([start]);
  for (const bus of queue) {
    queue.delete(bus);
    for (const { to, length } of links[bus]) {
      if (distances[bus] + length >= distances[to]) continue;
      distances[to] = distances[bus] + length;
      queue.add(to);
    }
  }
  return distances;
}

// Each pivot is the bus farthest from those before it, and stands for the buses that are nearest to it.
function choosePivots(links) {
  const pivots = [];
  const [nearest, owner] = [new Float32Array(links.length).fill(Infinity), new Uint16Array(links.length)];
  for (let bus = 0; pivots.length < Math.min(PIVOTS, links.length);) {
    const distances = distancesFrom(bus, links);
    pivots.push({ bus, distances, region: 0 });
    distances.forEach((distance, i) => {
      if (distance >= nearest[i]) return;
      nearest[i] = distance;
      owner[i] = pivots.length - 1;
    });
    bus = nearest.reduce((far, distance, i) => (distance > nearest[far] ? i : far), 0);
  }
  for (const pivot of owner) pivots[pivot].region++;
  return pivots;
}

// Sparse stress by stochastic gradient descent: distances on the page come to follow those along the branches.
function unfold(points, edges, links, random) {
  const pivots = choosePivots(links);
  const firstRate = Math.max(1, ...pivots[0].distances.filter(Number.isFinite)) ** 2;
  for (let round = 0; round < STRESS_ROUNDS; round++) {
    const rate = firstRate * (0.05 / firstRate) ** (round / (STRESS_ROUNDS - 1));
    for (const [, { bus, distances, region }] of pivots.map((pivot) => [random(), pivot]).sort(([a], [b]) => a - b)) {
      for (let i = 0; i < distances.length; i++) {
        const d = distances[i];
        if (d > 0 && d < Infinity) relax(points, i, bus, d * BRANCH_LENGTH, Math.min((rate * Math.min(region, d)) / (d * d), 1), region === 1);
      }
    }
    for (const { a, b, length } of edges) relax(points, a, b, length * BRANCH_LENGTH, Math.min(rate / length ** 2, 1), true);
  }
}

// Turns the points so that their longest axis lies across the page, and gives a dense grid the room that it needs.
function turn({ x, y }) {
  const mean = (of) => x.reduce((sum, _, i) => sum + of(i), 0) / x.length;
  const [cx, cy] = [mean((i) => x[i]), mean((i) => y[i])];
  const [xx, yy, xy] = [mean((i) => (x[i] - cx) ** 2), mean((i) => (y[i] - cy) ** 2), mean((i) => (x[i] - cx) * (y[i] - cy))];
  const angle = Math.atan2(2 * xy, xx - yy) / 2;
  const ellipse = 4 * Math.PI * Math.sqrt(Math.max(xx * yy - xy * xy, 1));
  const scale = x.length > PIVOTS ? Math.min(Math.max(Math.sqrt((1.5 * x.length * BRANCH_LENGTH ** 2) / ellipse), 1), 6) : 1;
  // Screens are wider than they are high.
  const widen = x.length > PIVOTS ? 1.3 : 1;
  x.forEach((_, i) => {
    const [px, py] = [(x[i] - cx) * scale, (y[i] - cy) * scale];
    [x[i], y[i]] = [(px * Math.cos(angle) + py * Math.sin(angle)) * widen, (py * Math.cos(angle) - px * Math.sin(angle)) / widen];
  });
}

// Parts the buses that are closer than their two radii.
function part(points, radii, share) {
  const { x, y } = points;
  const cells = new Cells(2 * radii.reduce((a, b) => Math.max(a, b)));
  for (let a = 0; a < x.length; a++) {
    cells.near(x[a], y[a], (b) => {
      const gap = radii[a] + radii[b];
      if ((x[a] - x[b]) ** 2 + (y[a] - y[b]) ** 2 < gap * gap) relax(points, a, b, gap, share, true);
    });
    cells.add(x[a], y[a], a);
  }
}

// edges has { a, b, length } for each branch, with the buses counted from 0. Returns [x, y] for each bus.
export function place(count, edges) {
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  const points = { x: Float64Array.from({ length: count }, random), y: Float64Array.from({ length: count }, random) };
  const links = Array.from({ length: count }, () => []);
  for (const { a, b, length } of edges) {
    links[a].push({ to: b, length });
    links[b].push({ to: a, length });
  }
  unfold(points, edges, links, random);
  turn(points);
  // A bus with many branches needs room for their meters.
  const radii = links.map(({ length }) => (BRANCH_LENGTH / 2) * Math.min(Math.max(0.9 + 0.2 * (length - 1), 1.1), 2.6));
  const least = radii.map((radius) => (radius * MIN_GAP) / (1.1 * BRANCH_LENGTH));
  for (let round = 0; round < SPREAD_ROUNDS; round++) {
    for (const { a, b, length } of edges) {
      // A spur follows its bus closely, and the mesh gives little.
      relax(points, a, b, length * BRANCH_LENGTH, Math.min(links[a].length, links[b].length) === 1 ? 0.3 : 0.06 / length ** 2, true);
    }
    part(points, radii, 0.5);
  }
  for (let round = 0; round < GAP_ROUNDS; round++) part(points, least, 1);
  return Array.from(points.x, (x, i) => [Math.round(x), Math.round(points.y[i])]);
}
