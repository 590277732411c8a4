// The diagram from afar: the whole grid as a few paths, and over it a marker for each thing that needs attention.
// Lines, markers and labels keep their size on the screen at any zoom.

import { branchName, busName } from './atlas.js';
import { fill, set, svg } from './dom.js';
import { fixed, percent } from './format.js';
import { isStale, level, shape } from './modes.js';
import { loadOf } from './trouble.js';

// Trouble beyond this many markers in view is drawn as dots.
const MARKERS = 150;
// With more meters, or generators, than this for each million pixels, they are drawn small and unnamed, so that they hide nothing worse.
const NAMED_UNITS = 45;
const BUS_LABELS = 120;
const LONG_BAR = 60;
// The pixels that a label's letter and its line take.
const [LETTER, LINE] = [6.8, 15];

const lines = (entries) => entries.map(({ route }) => `M${route.map(([x, y]) => `${Math.round(x)} ${Math.round(y)}`).join('L')}`).join('');
const dots = (entries) => entries.map(({ x, y }) => `M${Math.round(x)} ${Math.round(y)}h.01`).join('');
const path = (name, d) => svg('path', { class: name, d });

// Each has an entry of the atlas, a tone and a label, and the worst come first.
function findings({ atlas, status, trouble, truth }) {
  if (!trouble) return [];
  const found = (name, tone, label, unit) => ({ entry: atlas.byName.get(name), tone, label, unit });
  const load = (wanted, tone) => trouble.loaded.filter(([id, branch]) => loadOf(id, branch, trouble) === wanted)
    .map(([id, { loading }]) => found(branchName(id), tone, loading == null ? id : `${id} ${percent(loading)}`));
  return [
    ...load('over', 'bad'),
    ...trouble.offVoltage.map((number) => found(busName(number), 'bad', `bus ${number} ${fixed(status.buses[number]?.voltage_pu, 2)} pu`)),
    ...trouble.switched.map(([id, { closed, inferred }]) => found(branchName(id), 'warn', `${id} ${closed ? 'closed' : 'open'}${inferred ? '?' : ''}`)),
    ...trouble.cutOff.map((number) => found(busName(number), 'warn', `bus ${number} cut off`)),
    ...load('near', 'warn'),
    ...trouble.units.map(([id, unit]) => found(id, level(unit.mode) === 3 ? 'bad' : 'warn', id, unit)),
    ...(truth?.compromised ?? []).map((id) => found(id, 'truth', id)),
  ].filter(({ entry }) => entry);
}

// Gives out room on the screen, so that no label lies on another or on a marker.
class Room {
  taken = [];

  constructor({ view, scale, size }) {
    Object.assign(this, { view, scale, size });
  }

  box({ x, y }, dx, dy, width, height) {
    const [left, top] = [(x - this.view[0]) * this.scale + dx, (y - this.view[1]) * this.scale + dy];
    return [left, top, left + width, top + height];
  }

  // Returns the attributes of a text beside a point, or nothing if there is no room with this much clear around it.
  label(point, text, offset, clear = 0) {
    const width = text.length * LETTER;
    for (const [dx, dy] of [[offset, -LINE / 2], [-offset - width, -LINE / 2], [-width / 2, -offset - LINE], [-width / 2, offset]]) {
      const box = this.box(point, dx, dy, width, LINE);
      const [left, top, right, bottom] = box;
      if (left < 0 || top < 0 || right > this.size.width || bottom > this.size.height) continue;
      if (this.taken.some((other) => other[0] < right + clear && other[2] > left - clear && other[1] < bottom + clear && other[3] > top - clear)) continue;
      this.taken.push(box);
      return { x: dx + width / 2, y: dy + 11.5 };
    }
    return null;
  }
}

function marker({ entry, tone, label, unit }, place, room, small) {
  const beside = !small && room.label(entry, label, 13);
  return svg('g', { class: `marker ${tone}`, 'data-open': entry.name, 'data-level': level(unit?.mode), 'data-stale': unit && isStale(unit), transform: place(entry) },
    svg('title', {}, unit ? `${label}, ${unit.mode}` : label),
    unit ? svg('path', { class: 'shape', d: shape(unit.mode), transform: `scale(${small ? 0.42 : 0.75})` }) : svg('circle', { r: small ? 7 : tone === 'truth' ? 12 : 9 }),
    beside && svg('text', beside, label));
}

export class Outline {
  base = svg('g', { class: 'far' });
  loads = svg('g', { class: 'far' });
  chosen = svg('path', { class: 'chosen' });
  below = svg('g', { class: 'outline' }, this.chosen, this.base, this.loads);
  above = svg('g', { class: 'outline' });

  // The higher its rating, the heavier a branch is drawn, so that the backbone shows.
  build({ branches, buses, generators }) {
    const ratings = branches.map(({ branch }) => branch.rate_mw || 0).sort((a, b) => a - b);
    const tier = ({ branch }) => [0.65, 0.9].filter((share) => branch.rate_mw > ratings[Math.floor(share * ratings.length)]).length;
    const tiers = Object.groupBy(branches, tier);
    fill(this.base, [0, 1, 2].map((i) => path(`tier-${i}`, lines(tiers[i] ?? []))),
      path('buses', buses.map(({ bar: [left, right, y] }) => `M${left} ${y}H${right}`).join('')),
      path('plants', dots(generators)), path('plants hollow', dots(generators)));
    const weight = new Map(buses.map((bus) => [bus, bus.related.reduce((sum, { branch }) => sum + (branch ? branch.rate_mw || 1 : 0), 0)]));
    this.hubs = buses.toSorted((a, b) => weight.get(b) - weight.get(a));
  }

  drawLoads({ atlas, trouble }) {
    const entries = (list) => list.map(([id]) => atlas.byName.get(branchName(id))).filter(Boolean);
    const loads = Object.groupBy(trouble?.loaded ?? [], ([id, branch]) => loadOf(id, branch, trouble) || 'loaded');
    fill(this.loads, ['loaded', 'near', 'over'].map((name) => path(name, lines(entries(loads[name] ?? [])))), path('switched', lines(entries(trouble?.switched ?? []))));
  }

  draw(state, viewport, detailed) {
    const chosen = state.atlas.byName.get(state.selected);
    set(this.chosen, { d: chosen?.route ? lines([chosen]) : chosen?.bar && `M${chosen.bar[0]} ${chosen.y}H${chosen.bar[1]}` });
    if (detailed) return this.above.replaceChildren();
    if (state.trouble !== this.trouble || state.truth !== this.truth) {
      [this.trouble, this.truth, this.findings] = [state.trouble, state.truth, findings(state)];
      this.drawLoads(state);
    }
    // Dots grow with the zoom, from specks on a large grid.
    this.below.style.setProperty('--dot', Math.min(Math.max(28 * viewport.scale, 1.6), 5).toFixed(1));
    const room = new Room(viewport);
    const place = ({ x, y }) => `translate(${x} ${y}) scale(${1 / viewport.scale})`;
    const inView = ({ x, y }) => viewport.sees([x, y, x, y]);
    const seen = this.findings.filter(({ entry }) => inView(entry));
    const marked = seen.slice(0, MARKERS);
    const crowded = (type) => marked.filter(({ entry }) => entry.type === type).length > (NAMED_UNITS * viewport.size.width * viewport.size.height) / 1e6;
    const small = { meter: crowded('meter'), generator: crowded('generator') };
    room.taken = marked.filter(({ entry }) => !small[entry.type]).map(({ entry }) => room.box(entry, -9, -9, 18, 18));
    const markers = marked.map((finding) => marker(finding, place, room, small[finding.entry.type]));
    const labels = [];
    for (const bus of this.hubs.filter(inView).slice(0, 4 * BUS_LABELS)) {
      // A long bar, as a fixed layout has, takes its number above its left end.
      const half = ((bus.bar[1] - bus.bar[0]) / 2) * viewport.scale;
      const beside = bus.bar[1] - bus.bar[0] > LONG_BAR ? { x: 4 - half, y: -5 }
        : labels.length < BUS_LABELS && room.label(bus, String(bus.number), 4 + half, Math.min(3 / viewport.scale, 45));
      if (beside) labels.push(svg('text', { class: 'hub', 'data-open': bus.name, transform: place(bus), ...beside }, String(bus.number)));
    }
    const rest = Object.groupBy(seen.slice(MARKERS), ({ tone }) => tone);
    return fill(this.above, ['warn', 'bad', 'truth'].map((tone) => path(`rest ${tone}`, dots((rest[tone] ?? []).map(({ entry }) => entry)))),
      svg('g', {}, labels), svg('g', {}, markers.reverse()), chosen && svg('circle', { class: 'ring', r: 15, transform: place(chosen) }));
  }
}
