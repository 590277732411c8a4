// The one-line diagram. From afar it is the outline, and from near it has nodes for what is in view, and no more.

import { byId, el, fill, set, setText, svg } from './dom.js';
import { icon } from './modes.js';
import { buildBranch, buildBus, buildUnit } from './network.js';
import { Outline } from './outline.js';
import { Viewport } from './viewport.js';

const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
// From this scale the symbols can be told apart. A small grid has them at any scale, unless on a phone.
const DETAILED = 0.55;
const SMALL_BUSES = 60;
const PHONE_PX = 500;
// How far a symbol's labels reach beyond its bounds.
const REACH = 120;
const PAN_PX = 80;

const key = (name) => el('i', { class: `key ${name}` });

fill(byId('legend'), [
  [icon('full'), 'meter in full', 'near'], [key('plant'), 'generator', 'far'], [icon('guarded'), 'guarded'], [icon('safe-local'), 'observation-only, safe-local'],
  [icon('isolated'), 'isolated'], [icon('full', 'stale'), 'stale'], [key('pinned'), 'override', 'near'],
  [key('line loaded'), 'from 80%', 'far'], [key('line near'), 'at its limit', 'far'], [key('line over'), 'overloaded', 'far'],
].map(([mark, words, from]) => el('li', { 'data-from': from }, mark, words)));

// The buses at which an entry is, their branches, the buses at the other ends, and the units on all these.
function neighbourhood(entry) {
  const host = entry?.host ?? entry;
  if (!host) return null;
  const around = (entries) => entries.flatMap((each) => [each, ...(each.related ?? [])]);
  return new Set(around(around(host.type === 'bus' ? [host] : around([host]))));
}

export class Diagram {
  root = byId('diagram');
  // The small marks come last, so that a larger neighbour does not take their clicks.
  layers = { branch: svg('g'), stub: svg('g'), bus: svg('g'), unit: svg('g'), minor: svg('g'), label: svg('g', { class: 'labels' }) };
  outline = new Outline();
  // What is built, by its entry in the atlas.
  built = new Map();

  constructor() {
    this.viewport = new Viewport(this.root, () => this.moved());
    this.root.append(this.outline.below, ...Object.values(this.layers), this.outline.above);
    this.root.addEventListener('keydown', (event) => this.key(event));
  }

  moved() {
    this.frame ||= requestAnimationFrame(() => {
      this.frame = 0;
      if (this.atlas) this.drawView(false);
    });
  }

  get detailed() {
    return this.viewport.scale >= DETAILED || (this.atlas.buses.length <= SMALL_BUSES && this.viewport.size.width > PHONE_PX);
  }

  draw(state) {
    const { atlas, status, trouble, estimate } = (this.state = state);
    if (!atlas) return;
    if (atlas !== this.atlas) {
      this.atlas = atlas;
      this.outline.build(atlas);
      this.viewport.fit(atlas.box);
    }
    this.drawView(true);
    const old = trouble?.estimated && (estimate?.accepted === false || status.fallback);
    set(this.root, { 'data-old': Boolean(old) });
    set(byId('estimate'), { class: old && 'warn', title: estimate?.failed_gate?.cause });
    this.caption = old ? 'flows are from an earlier estimate' : !trouble?.estimated && 'no estimate of flows';
    this.drawCaption();
  }

  drawCaption() {
    const near = `estimated flows${this.state.status?.physics === 'ac' ? ' and voltages in per unit' : ''}; thicker is nearer its limit`;
    setText(byId('estimate'), this.caption || (this.detailed ? near : `${this.atlas.buses.length.toLocaleString('en')} buses; zoom in for meters and flows`));
  }

  // Builds what has come into view and drops what has left it. With changed, what stays is drawn again too.
  drawView(changed) {
    const { atlas, viewport, detailed, state } = this;
    const focused = atlas.byName.get(document.activeElement?.closest('.unit')?.dataset.open);
    const shown = (entry) => detailed && (atlas.buses.length <= SMALL_BUSES || entry === focused || viewport.sees(entry.bounds, REACH));
    for (const [entry, { nodes }] of this.built) {
      if (atlas.byName.get(entry.name) === entry && shown(entry)) continue;
      if (entry === focused) this.root.focus();
      for (const node of Object.values(nodes)) node.remove();
      this.built.delete(entry);
    }
    const near = atlas.buses.length > SMALL_BUSES && neighbourhood(atlas.byName.get(state.selected));
    for (const entry of detailed ? atlas.byName.values() : []) {
      let part = this.built.get(entry);
      if (part ? !changed : !shown(entry)) continue;
      if (!part) {
        this.built.set(entry, (part = ({ bus: buildBus, branch: buildBranch }[entry.type] ?? buildUnit)(entry)));
        for (const [layer, node] of Object.entries(part.nodes)) this.layers[layer].append(node);
      }
      part.draw(state);
      for (const node of Object.values(part.nodes)) set(node, { 'data-aside': near && !near.has(entry) });
    }
    // The diagram is one stop for the Tab key.
    const units = [...this.built.keys()].filter((entry) => entry.unit);
    const stop = focused ?? units.find((entry) => entry.name === state.selected) ?? units[0];
    for (const entry of units) set(this.built.get(entry).node, { tabindex: entry === stop ? 0 : -1 });
    set(this.root, { 'data-detail': detailed, tabindex: stop ? -1 : 0 });
    this.outline.draw(state, viewport, detailed);
    this.drawCaption();
  }

  reveal(name) {
    const entry = this.atlas?.byName.get(name);
    if (entry) this.viewport.reveal(entry, !this.detailed);
    return entry;
  }

  focus(name) {
    const entry = this.atlas?.byName.get(name);
    if (!entry) return;
    this.viewport.reveal(entry);
    this.drawView(false);
    (this.built.get(entry)?.node ?? this.root).focus({ preventScroll: true });
  }

  key(event) {
    const from = this.atlas?.byName.get(event.target.dataset.open);
    const direction = DIRECTIONS[event.key];
    if (!direction && !(from && (event.key === 'Enter' || event.key === ' '))) return;
    event.preventDefault();
    if (!direction) event.target.dispatchEvent(new MouseEvent('click', { bubbles: true }));
    else if (from) this.focus(this.nearest(from, direction));
    else this.viewport.pan(PAN_PX * direction[0], PAN_PX * direction[1]);
  }

  // The nearest unit in a direction, where distance off to the side counts double.
  nearest(from, [dx, dy]) {
    let [best, least] = [null, Infinity];
    for (const { name, x, y } of this.atlas.units) {
      const ahead = (x - from.x) * dx + (y - from.y) * dy;
      const cost = ahead + 2 * Math.abs((x - from.x) * dy - (y - from.y) * dx);
      if (ahead > 0 && cost < least) [best, least] = [name, cost];
    }
    return best;
  }
}
