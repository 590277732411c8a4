// What the emulated plant has lost. The bench tells this, and the gateway does not know it.

import { byId, el, fill } from './dom.js';
import { clock, count, fixed, mw, sentence } from './format.js';

const LISTED = 5;
const NAMED = 12;

const some = (names) => `${names.slice(0, NAMED).join(', ')}${names.length > NAMED ? ` and ${names.length - NAMED} more` : ''}`;

function outNow({ islands, open_branches: open, tripped_generators: stopped }) {
  return [
    islands === 0 && 'The whole grid is dark.',
    islands > 1 && `The grid runs as ${islands} islands.`,
    open.length > 0 && `Open: ${some(open)}.`,
    stopped.length > 0 && `Stopped: ${some(stopped)}.`,
  ].filter(Boolean).join(' ');
}

export function drawHarm({ harm }) {
  const out = harm && outNow(harm);
  fill(byId('harm'), (harm?.trip_count > 0 || out) && [
    el('h2', {}, 'Lost in the emulated plant'),
    el('p', { class: harm.load_lost_mw > 0 && 'bad' },
      `${mw(harm.load_lost_mw)} of load is off. Energy not served: ${fixed(harm.energy_not_served_mwh, 3)} MWh, after ${count(harm.trip_count, 'trip')}.`),
    out && el('p', { class: 'warn' }, out),
    el('ul', {}, harm.trips.slice(-LISTED).reverse().map((trip) => el('li', {}, el('span', { class: 'quiet' }, `${clock(trip.time)} `), sentence(trip.text)))),
  ]);
}
