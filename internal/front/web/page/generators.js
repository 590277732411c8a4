// Each generator's envelope, with its last command and its delay.

import { byId, el, fill, link, setText, svg, table } from './dom.js';
import { UNKNOWN, fixed, ms } from './format.js';
import { badge, hasSetpoint, takesCommands } from './modes.js';
import { urgency } from './trouble.js';

// The share of a generator's range that is drawn on each side of its anchor.
const WINDOW = 0.3;
const LISTED = 30;
const MARKS = { requested: 'M-5 0H5L0 7Z', forwarded: 'M-5 22H5L0 15Z', confirmed: 'M-1.5 4h3v14h-3Z' };

const mark = (name) => svg('path', { class: name, d: MARKS[name] });

fill(byId('envelope-key'), el('li', {}, el('i', { class: 'key band' }), 'envelope'),
  Object.keys(MARKS).map((name) => el('li', {}, svg('svg', { class: 'icon', viewBox: `-8 ${{ requested: -4, forwarded: 11, confirmed: 3 }[name]} 16 16` }, mark(name)), name)));

function envelope(generator, unit) {
  const reach = Math.max(WINDOW * (generator.max_mw - generator.min_mw), unit.high_mw - unit.low_mw, 1);
  const percent = (value) => 50 + 47 * Math.max(-1, Math.min(1, (value - unit.anchor_mw) / reach));
  const place = (name, value) => value != null && svg('svg', { x: `${percent(value).toFixed(1)}%` }, mark(name));
  return svg('svg', { class: 'envelope', 'aria-hidden': true },
    svg('line', { x1: '3%', x2: '97%', y1: 11, y2: 11 }),
    takesCommands(unit) && svg('rect', { x: `${percent(unit.low_mw)}%`, width: `${percent(unit.high_mw) - percent(unit.low_mw)}%`, y: 6, height: 10 }),
    place('confirmed', unit.setpoint_mw), place('requested', unit.requested_mw), place('forwarded', unit.forwarded_mw));
}

const isClamped = (unit) => Math.abs(unit.requested_mw - unit.forwarded_mw) > 0.05;

function row(generator, unit) {
  const clamped = isClamped(unit);
  return [
    link(generator.id), badge(unit.mode), hasSetpoint(unit) && envelope(generator, unit),
    takesCommands(unit) ? `${fixed(unit.low_mw, 0)} to ${fixed(unit.high_mw, 0)}` : hasSetpoint(unit) ? 'closed' : 'no setpoint',
    el('span', { class: clamped && 'warn', title: clamped && 'Clamped to the envelope' }, fixed(unit.requested_mw, 1)),
    fixed(unit.forwarded_mw, 1), fixed(unit.setpoint_mw, 1),
    el('span', { class: unit.delay.late && 'warn', title: `Median ${ms(unit.delay.p50_ms)}` }, ms(unit.delay.p99_ms), unit.delay.late && ' late'),
  ];
}

// A few keep the grid's order, so that their rows stand still. Of many, the open one comes first, then those that need attention, then the largest.
function listed(all, { status, selected }) {
  if (all.length <= 6) return all;
  const rank = ({ id }) => (id === selected ? 10 : urgency(status.units[id]));
  return all.toSorted((a, b) => rank(b) - rank(a) || b.max_mw - a.max_mw).slice(0, LISTED);
}

export function drawGenerators(state) {
  const { hello, status } = state;
  const all = (hello?.grid.generators ?? []).filter(({ id }) => status?.units[id]);
  const rows = listed(all, state).map((generator) => row(generator, status.units[generator.id]));
  setText(byId('generators-listed'), rows.length < all.length ? `${rows.length} of ${all.length}: those that need attention, then the largest` : '');
  fill(byId('generators'), rows.length
    ? table(['Unit', 'Mode', '', 'Envelope, MW', 'Req.', 'Fwd.', 'Conf.', 'p99'], rows)
    : el('p', { class: 'quiet' }, UNKNOWN));
}
