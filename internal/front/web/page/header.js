// The figures of the whole system, and the count of each power that units still have.

import { byId, el, fill, setText } from './dom.js';
import { UNKNOWN, count, fixed, ms, mw } from './format.js';
import { hasInfluence, hasSetpoint, isSeen, takesCommands } from './modes.js';

const REGIMES = {
  'normal-current': ['Normal', '', 'acting on a fresh estimate'],
  'degraded-last-valid': ['Degraded', 'warn', 'acting on the last valid estimate'],
  'uncertified-hold': ['Hold', 'bad', 'no estimate can be trusted'],
};
const FREQUENCY_BAND_HZ = 0.2;

const figure = (name, value, tone, title) => el('div', { class: `${tone || ''} ${name.includes('/') ? 'wide' : ''}`, title }, el('dt', {}, name), el('dd', {}, value));

// The nearer of 50 and 60 Hz is taken as nominal.
const offNominal = (hz) => hz != null && Math.abs(hz - (hz < 55 ? 50 : 60)) > FREQUENCY_BAND_HZ;

function voltages(status, trouble) {
  const values = Object.values(status.buses ?? {}).filter((bus) => !bus.cut_off && bus.voltage_pu != null).map((bus) => bus.voltage_pu);
  const range = values.length ? `${fixed(Math.min(...values), 2)}–${fixed(Math.max(...values), 2)}` : UNKNOWN;
  return figure('Voltage, pu', range, trouble.offVoltage.length > 0 && 'bad', 'The lowest and the highest estimated voltage');
}

export function drawHeader({ hello, status, trouble }) {
  const alarmed = (name) => trouble?.alarmed.has(name);
  const s = status ?? {};
  const [regime, tone, meaning] = REGIMES[s.regime] ?? [UNKNOWN];
  const delays = Object.values(s.units ?? {}).map((unit) => unit.delay?.p99_ms).filter((p99) => p99 != null);
  const slowest = delays.length ? Math.max(...delays) : null;
  fill(byId('figures'), !s.standby && [
    figure('Frequency', s.frequency_hz == null ? UNKNOWN : `${fixed(s.frequency_hz, 2)} Hz`, alarmed('frequency') ? 'bad' : offNominal(s.frequency_hz) && 'warn'),
    figure('Demand', mw(s.demand_mw), alarmed('shedding') && 'bad'),
    s.physics === 'ac' && [figure('Losses', mw(s.losses_mw)), voltages(s, trouble)],
    figure('Regime', regime, tone, meaning && `${s.regime}: ${meaning}`),
    figure('Bad data / limit', s.threshold ? `${fixed(s.statistic, 1)} / ${fixed(s.threshold, 1)}` : UNKNOWN,
      s.statistic > s.threshold && 'warn', 'How far the readings disagree with each other, and how far they may'),
    figure('Delay / deadline', s.deadline_ms ? `${ms(slowest).replace(' ms', '')} / ${ms(s.deadline_ms)}` : ms(slowest),
      s.deadline_ms > 0 && slowest > s.deadline_ms && 'warn', 'The p99 delay of the slowest generator'),
    figure('Shield', s.shield == null ? UNKNOWN : s.shield ? 'On' : 'Off', s.shield === false && 'warn', 'Whether each command is judged by what it would do to the grid'),
    figure('Rules', s.fallback ? 'Fallback' : s.rules_version ? `v${s.rules_version}` : UNKNOWN, s.fallback && 'bad'),
    figure('Epoch', s.epoch ? String(s.epoch) : UNKNOWN)]);
  setText(byId('node'), s.node || (s.policy ? `${s.policy} policy${s.physics ? `, ${s.physics.toUpperCase()}` : ''}` : 'control room'));
  setText(byId('link'), s.standby ? 'Standing by' : status ? 'Live' : 'Not live');
  setText(byId('client'), hello ? `${hello.client}${hello.role === 'operator' ? '' : ', read-only'}` : '');
}

function power(name, meaning, units, noun, holds) {
  const n = units.filter(holds).length;
  return el('div', { class: `card ${n < units.length ? 'warn' : ''}` },
    el('h2', {}, name, el('span', {}, units.length ? [`${n} of ${units.length}`, el('span', { class: `noun ${units.length >= 100 ? 'long' : ''}` }, ` ${noun}${units.length === 1 ? '' : 's'}`)] : UNKNOWN)), el('p', {}, meaning));
}

const standby = ({ active_engine: active }) => el('div', { class: 'card standby' },
  el('h2', {}, active ? `This engine stands by for engine ${active}` : 'This engine stands by, and knows of no active one'),
  el('p', {}, active ? `It takes over if engine ${active} stops. Until then it hears nothing of the grid, which is on that engine’s page.` : 'It takes over as soon as the cluster’s store lets it.'));

export function drawPowers({ status, trouble }) {
  const units = Object.values(status?.units ?? {});
  const meters = units.filter((unit) => unit.kind === 'meter');
  const generators = units.filter((unit) => unit.kind === 'generator');
  const unwired = generators.filter((unit) => !hasSetpoint(unit)).length;
  const alarms = trouble?.alarms ?? [];
  fill(byId('powers'),
    status?.standby ? standby(status) : [
      power('Seen', 'People see them, even if suspect.', meters, 'meter', isSeen),
      power('Influence', 'Trusted to steer automatic control.', meters, 'meter', hasInfluence),
      power('Commanded', unwired ? `There is no setpoint for ${count(unwired, 'generator')}.` : 'Take setpoints, within an envelope.',
        generators.filter(hasSetpoint), 'generator', takesCommands),
    ],
    el('div', { class: `card alarms ${alarms.length ? 'bad' : ''}`, title: alarms.slice(0, 20).map((alarm) => alarm.text).join('\n') },
      el('h2', {}, 'Alarms', el('span', {}, status ? String(alarms.length || 'none') : UNKNOWN)),
      el('p', {}, alarms[0]?.text ?? (status ? 'No alarm stands.' : ''))));
}
