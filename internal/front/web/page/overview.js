// The side panel while no unit is open: what is abnormal, the zones, the protocols, and the key to the modes.

import { byId, el, fill, table, unitLink } from './dom.js';
import { belief, ms } from './format.js';
import { badge, isStale, level } from './modes.js';
import { switching } from './network.js';

fill(byId('modes'), table(['Mode', 'Seen', 'Influence', 'Commanded'], [
  [badge('full'), 'yes', 'yes', 'a full step'],
  [badge('guarded'), 'yes', 'less weight', 'a small step'],
  [[badge('observation-only'), el('small', {}, 'a meter')], 'yes', 'no', ''],
  [[badge('safe-local'), el('small', {}, 'a generator')], 'yes', '', 'no'],
  [badge('isolated'), 'no', 'no', 'no'],
]));

function unitItem([id, unit], decided) {
  const notes = [unit.override && 'override', isStale(unit) && 'stale', unit.delay?.late && 'late', decided && `belief ${belief(unit.belief)}`];
  return el('li', {}, unitLink(id), badge(unit.mode), el('span', { class: 'quiet' }, notes.filter(Boolean).join(', ')));
}

function topologyItems({ branches = {}, buses = {} }) {
  const cutOff = Object.keys(buses).filter((number) => buses[number].cut_off);
  return [
    ...Object.entries(branches).filter(([, branch]) => switching(branch)).map(([id, branch]) => `Branch ${id} is ${switching(branch)}.`),
    ...(cutOff.length ? [cutOff.length > 1 ? `Buses ${cutOff.join(', ')} are cut off.` : `Bus ${cutOff[0]} is cut off.`] : []),
  ].map((text) => el('li', { class: 'warn' }, text));
}

function attention(status) {
  if (!status) return el('li', { class: 'quiet' }, 'Unknown while there is no connection.');
  const units = Object.entries(status.units)
    .filter(([, unit]) => level(unit.mode) > 0 || unit.override || isStale(unit) || unit.delay?.late)
    .sort(([, a], [, b]) => level(b.mode) - level(a.mode));
  const items = [
    ...(status.alarms ?? []).map((alarm) => el('li', { class: 'bad' }, `Alarm: ${alarm.text}`)),
    ...topologyItems(status),
    ...units.map((entry) => unitItem(entry, status.epoch > 0)),
  ];
  if (items.length) return items;
  return el('li', { class: 'quiet' }, Object.keys(status.units).length ? 'Nothing. Every unit is in full.' : 'This process knows of no units just now.');
}

function zoneRow(zone) {
  const trouble = (!zone.connected && 'cut off') || (zone.fallback && 'fallback');
  const state = zone.shield === false ? 'connected, shield off' : 'connected';
  return [zone.name, trouble ? el('b', { class: 'bad' }, trouble) : state, `v${zone.rules_version}`, ms(zone.install_ms), ms(zone.age_ms)];
}

const PROTOCOLS = { modbus: 'Modbus', mqtt: 'MQTT', iec104: 'IEC 104', dnp3: 'DNP3' };

// A protocol has a row if a listener or a device speaks it. A listener's key begins with its protocol.
function protocolRows({ listeners, devices }) {
  return Object.entries(PROTOCOLS).flatMap(([protocol, name]) => {
    const ports = Object.entries(listeners ?? {}).filter(([key]) => key.startsWith(protocol));
    const own = Object.entries(devices ?? {}).filter(([, device]) => device.protocol === protocol);
    const up = own.filter(([, device]) => device.up).length;
    return ports.length + own.length ? [[
      name,
      el('span', { title: ports.map(([key, address]) => `${key}: ${address}`).join('\n') }, ports.map(([, address]) => address.split(':').pop()).join(', ') || 'off'),
      el('span', { class: up < own.length && 'bad', title: own.map(([id]) => id).join(', ') }, own.length ? `${up} of ${own.length}` : 'none'),
    ]] : [];
  });
}

export function drawOverview({ status, selected }) {
  byId('overview').hidden = Boolean(selected);
  fill(byId('attention'), attention(status));
  const protocols = protocolRows(status ?? {});
  fill(byId('connections'), protocols.length > 0 && [el('h2', {}, 'Protocols'), table(['Protocol', 'Ports for clients', 'Devices up'], protocols)]);
  fill(byId('zones'), status?.zones?.length > 0 &&
    [el('h2', {}, 'Zones'), table(['Zone', 'State', 'Rules', 'Install', 'Age'], status.zones.map(zoneRow))]);
}
