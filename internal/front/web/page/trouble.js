// Finds what is abnormal in a status, once for all the parts of the page, with the worst first.

import { isStale, level } from './modes.js';

// Shares of a branch's rating. Dispatch runs lines close to it, so only the last few per cent are abnormal.
export const LOADED = 0.8;
const NEAR_LIMIT = 0.98;
const OVERLOADED = 1.005;

// Says how a branch is switched, or nothing if it is plainly closed.
export function switching({ closed, inferred }) {
  if (inferred) return `${closed ? 'closed' : 'open'}, as inferred from the readings`;
  return closed ? '' : 'open';
}

// 'over', 'near' or false.
export const loadOf = (id, { loading }, trouble) => (loading > OVERLOADED || trouble?.alarmed.has(`overload:${id}`) ? 'over' : loading > NEAR_LIMIT && 'near');

// 0 for a unit that needs no attention.
export const urgency = (unit) => 2 * (level(unit.mode) ?? 0) || Number(Boolean(unit.override || isStale(unit) || unit.delay?.late));

// At the same urgency a generator comes before a meter, and a likely liar before a unit that is on its way back.
const rank = (unit) => 4 * urgency(unit) + 2 * (unit.kind === 'generator') + (unit.belief >= 0.5);

// Those of the whole system come first, and then one of each kind in turn, so that a flood of one hides no other.
function inTurn(alarms) {
  const counts = new Map();
  return alarms.map((alarm) => {
    const [kind, subject] = alarm.alarm.split(':');
    if (subject) counts.set(kind, (counts.get(kind) ?? 0) + 1);
    return { ...alarm, turn: subject ? counts.get(kind) : 0 };
  }).sort((a, b) => a.turn - b.turn);
}

export function findTrouble(status) {
  const alarms = inTurn(status.alarms ?? []);
  const trouble = { alarms, alarmed: new Set(alarms.map(({ alarm }) => alarm)) };
  const [branches, buses] = [Object.entries(status.branches), Object.entries(status.buses)];
  return Object.assign(trouble, {
    estimated: branches.some(([, branch]) => branch.flow_mw != null),
    loaded: branches.filter(([id, branch]) => branch.loading >= LOADED || loadOf(id, branch, trouble)).sort(([, a], [, b]) => b.loading - a.loading),
    switched: branches.filter(([, branch]) => switching(branch)),
    cutOff: buses.filter(([, bus]) => bus.cut_off).map(([number]) => number),
    offVoltage: alarms.filter(({ alarm }) => alarm.startsWith('voltage:')).map(({ alarm }) => alarm.slice('voltage:'.length)),
    units: Object.entries(status.units).filter(([, unit]) => urgency(unit)).sort(([, a], [, b]) => rank(b) - rank(a)),
  });
}
