// The side panel while nothing is open: what is abnormal, the zones, the protocols, and the key to the modes.

import { drawAttention } from './attention.js';
import { byId, el, fill, table } from './dom.js';
import { ms } from './format.js';
import { badge } from './modes.js';

fill(byId('modes'), table(['Mode', 'Seen', 'Influence', 'Commanded'], [
  [badge('full'), 'yes', 'yes', 'a full step'],
  [badge('guarded'), 'yes', 'less weight', 'a small step'],
  [[badge('observation-only'), el('small', {}, 'a meter')], 'yes', 'no', ''],
  [[badge('safe-local'), el('small', {}, 'a generator')], 'yes', '', 'no'],
  [badge('isolated'), 'no', 'no', 'no'],
]));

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
      el('span', { class: up < own.length && 'bad', title: own.filter(([, device]) => !device.up).slice(0, 30).map(([id]) => `${id} is down`).join('\n') || null }, own.length ? `${up} of ${own.length}` : 'none'),
    ]] : [];
  });
}

export function drawOverview(state) {
  const { status, selected } = state;
  byId('overview').hidden = Boolean(selected);
  drawAttention(state);
  const protocols = protocolRows(status ?? {});
  fill(byId('connections'), protocols.length > 0 && [el('h2', {}, 'Protocols'), table(['Protocol', 'Ports for clients', 'Devices up'], protocols)]);
  fill(byId('zones'), status?.zones?.length > 0 &&
    [el('h2', {}, 'Zones'), table(['Zone', 'State', 'Rules', 'Install', 'Age'], status.zones.map(zoneRow))]);
}
