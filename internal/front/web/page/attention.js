// The list of what needs attention, in groups that each show their worst few.

import { branchName, busName } from './atlas.js';
import { byId, el, fill, link } from './dom.js';
import { fixed, mw, percent } from './format.js';
import { badge, isStale } from './modes.js';
import { loadOf, switching } from './trouble.js';

const FEW = 8;
const ALARMS_OF_A_KIND = 3;
const MOST = 200;
const opened = new Set();

// Shows or hides the rest of a group.
export function toggleGroup(name) {
  if (!opened.delete(name)) opened.add(name);
}

function group(name, list, item, few = FEW) {
  const shown = list.slice(0, opened.has(name) ? MOST : few);
  const rest = list.length - shown.length;
  return list.length > 0 && [
    el('li', { class: 'group' }, el('h3', {}, name), String(list.length)),
    shown.map(item),
    list.length > few && el('li', {}, el('button', { class: 'link more', 'data-group': name }, opened.has(name) ? 'Show fewer' : `Show ${Math.min(rest, MOST - few)} more`),
      opened.has(name) && rest > 0 && el('span', { class: 'quiet' }, `${rest} more are not listed; search for one`)),
  ];
}

// An alarm leads to what it is about, if that is on the diagram.
function alarmItem({ alarm, text }, atlas) {
  const [kind, subject] = alarm.split(':');
  const name = kind === 'voltage' ? busName(subject) : [subject, branchName(subject), busName(subject?.replace(/^(rtu|ied)-/, ''))].find((each) => atlas.byName.has(each));
  return el('li', { class: 'bad' }, el('span', {}, text), atlas.byName.has(name) && link(name, 'Show'));
}

function unitItem([id, unit], decided) {
  const notes = [unit.override && 'override', isStale(unit) && 'stale', unit.delay?.late && 'late'].filter(Boolean);
  const belief = decided && el('span', { class: 'aside' }, `${notes.length ? ', ' : ''}belief ${fixed(unit.belief, 2)}`);
  return el('li', { class: 'unit-item' }, link(id), badge(unit.mode), el('span', { class: 'quiet' }, notes.join(', '), belief));
}

function items({ status, trouble, atlas }) {
  if (!status) return el('li', { class: 'quiet' }, 'Unknown while there is no connection.');
  const branch = (id) => ['Branch ', link(branchName(id), id)];
  const load = (wanted) => trouble.loaded.filter(([id, state]) => loadOf(id, state, trouble) === wanted);
  const loadItem = (tone) => ([id, { loading, flow_mw: flow }]) => el('li', { class: tone },
    el('span', {}, branch(id), loading == null ? ' was overloaded at the last estimate.' : [' is at ', el('b', {}, percent(loading)), ' of its rating.']),
    flow != null && el('span', { class: 'quiet aside' }, mw(Math.abs(flow))));
  const groups = [
    group('Alarms', trouble.alarms, (alarm) => alarmItem(alarm, atlas), Math.min(trouble.alarms.filter(({ turn }) => turn <= ALARMS_OF_A_KIND).length, FEW)),
    group('Overloaded', load('over'), loadItem('bad')),
    group('Switched', trouble.switched, ([id, state]) => el('li', { class: 'warn' }, el('span', {}, branch(id), ` is ${switching(state)}.`))),
    group('Cut off', trouble.cutOff, (number) => el('li', { class: 'warn' }, el('span', {}, 'Bus ', link(busName(number), number), ' is cut off.'))),
    group('Units', trouble.units, (entry) => unitItem(entry, status.epoch > 0)),
    group('At their limit', load('near'), loadItem('warn')),
  ];
  if (groups.some(Boolean)) return groups;
  if (status.standby) return el('li', { class: 'quiet' }, 'Nothing. This engine has no alarm.');
  return el('li', { class: 'quiet' }, Object.keys(status.units).length ? 'Nothing. Every unit is in full.' : 'This process knows of no units just now.');
}

export const drawAttention = (state) => fill(byId('attention'), items(state));
