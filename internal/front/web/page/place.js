// The side panel for a bus or a branch: its figures, and what is joined to it.

import { byId, el, fill, link, setText, table } from './dom.js';
import { UNKNOWN, mw, percent, pu } from './format.js';
import { badge, isStale } from './modes.js';
import { loadOf, switching } from './trouble.js';

const LISTED = 100;

// The state of a bus, a branch or a unit, in a few words.
export function glance({ type, name, id, number }, { status, trouble }) {
  const state = status?.[{ bus: 'buses', branch: 'branches' }[type] ?? 'units'][id ?? number ?? name];
  const words = (text, tone) => el('span', { class: tone || 'quiet' }, text);
  if (!state) return words(UNKNOWN);
  if (type === 'bus') {
    return state.cut_off ? words('cut off', 'warn') : words(state.voltage_pu == null ? 'live' : pu(state.voltage_pu), trouble.alarmed.has(`voltage:${number}`) && 'bad');
  }
  if (type !== 'branch') return el('span', {}, badge(state.mode), isStale(state) && ', stale');
  if (switching(state)) return words(switching(state), 'warn');
  return words(`${mw(state.flow_mw)}${state.loading == null ? '' : `, ${percent(state.loading)}`}`, { over: 'bad', near: 'warn' }[loadOf(id, state, trouble)]);
}

function describe({ type, branch, coilsAt }) {
  if (type === 'bus') return 'A branch’s flow is out of the first bus in its name.';
  return `${coilsAt ? 'Transformer' : 'Branch'} from bus ${branch.from} to ${branch.to}, ${branch.rate_mw ? `rated ${mw(branch.rate_mw)}` : 'with no rating'}.`;
}

export function drawPlace(state) {
  const entry = state.atlas?.byName.get(state.selected);
  byId('place').hidden = !entry?.related;
  if (!entry?.related) return setText(byId('place-name'), '');
  const heading = entry.name.replace('b', 'B');
  if (byId('place-name').textContent !== heading) byId('place-name').focus({ preventScroll: true });
  setText(byId('place-name'), heading);
  const rest = entry.related.length - LISTED;
  return fill(byId('place-facts'),
    el('p', { class: 'figure' }, glance(entry, state)), el('p', { class: 'quiet' }, describe(entry)),
    table(['Joined to it', 'State'], entry.related.slice(0, LISTED).map((other) => [link(other.name), glance(other, state)])),
    rest > 0 && el('p', { class: 'quiet' }, `${rest} more are not listed.`));
}
