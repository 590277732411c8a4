// The symbols of the diagram from near: branches with their flows and breakers, buses, meters and generators.
// Each builder returns its nodes by layer, and the function that draws the state on them.

import { set, setText, svg } from './dom.js';
import { fixed, mw, percent, pu } from './format.js';
import { at, isUpright } from './layout.js';
import { isStale, level, shape } from './modes.js';
import { LOADED, loadOf, switching } from './trouble.js';

// The truth is written beside a branch whose estimate is off by this much.
const MISLED_MW = 3;
// Reactive and voltage meters are drawn small, with a letter.
const LETTERS = { reactive: 'Q', voltage: 'V' };

export function buildBranch({ name, id, index, branch: { from, to }, route, meterAt, arrowAt, coilsAt }) {
  const beside = isUpright(meterAt) ? { x: meterAt.x + 18, y: meterAt.y + 5 } : { x: meterAt.x, y: meterAt.y - 17, 'text-anchor': 'middle' };
  const [title, line, arrow, label] = [svg('title'), svg('polyline', { points: route.join(' ') }), svg('path', { class: 'arrow', d: 'M-5-6 7 0-5 6Z' }), svg('text', beside)];
  const node = svg('g', { class: 'branch', 'data-branch': id, 'data-open': name }, title, line, arrow,
    svg('g', { class: 'breaker', transform: at(arrowAt, arrowAt.degrees) }, svg('path', { class: 'gap', d: 'M-8 0H8' }), svg('path', { d: 'M-8 0 6-9M8-3V3' })),
    coilsAt && svg('g', { class: 'coils', transform: at(coilsAt, coilsAt.degrees) },
      svg('circle', { cx: -4.5, r: 8 }), svg('circle', { cx: 4.5, r: 8 }), svg('circle', { cx: -4.5, r: 8, class: 'rim' })));
  const words = svg('g', { 'data-branch': id }, label);

  function draw({ status, trouble, truth }) {
    const state = status?.branches[id] ?? { closed: true };
    const [flow, loading, trueFlow] = [state.flow_mw, state.loading ?? 0, truth?.flows_mw[index]];
    const misled = flow != null && trueFlow != null && Math.abs(trueFlow - flow) >= MISLED_MW;
    const marks = { 'data-load': loadOf(id, state, trouble), 'data-misled': misled, 'data-opened': !state.closed, 'data-inferred': Boolean(state.inferred) };
    for (const each of [node, words]) set(each, marks);
    set(line, { 'stroke-width': (1.4 + 3.4 * Math.min(loading, 1)).toFixed(1) });
    set(arrow, { visibility: !(state.closed && Math.abs(flow) > 0.05) && 'hidden', transform: at(arrowAt, arrowAt.degrees + (flow < 0 ? 180 : 0)) });
    // The sign of the error is along the arrow.
    const error = misled && (trueFlow - flow) * (flow < 0 ? -1 : 1);
    const figure = misled ? `${error > 0 ? '+' : '−'}${fixed(Math.abs(error), 0)} MW` : loading >= LOADED && percent(loading);
    const word = (state.inferred || !state.closed) && `${state.closed ? 'closed' : 'open'}${state.inferred ? '?' : ''}`;
    setText(label, [word, figure].filter(Boolean).join(' '));
    const facts = [switching(state), state.closed && mw(flow), loading > 0 && `${percent(loading)} of its rating`, trueFlow != null && `truly ${mw(trueFlow)}`];
    setText(title, `Branch ${id}, from bus ${from} to ${to}: ${facts.filter(Boolean).join('; ')}`);
  }
  return { nodes: { branch: node, label: words }, draw };
}

export function buildBus({ name, number, bar: [left, right, y] }) {
  const [title, label] = [svg('title'), svg('text', { class: 'voltage', x: left - 2, y: y + 15 })];
  const node = svg('g', { 'data-bus': number, 'data-open': name }, title, label,
    svg('path', { class: 'bus', d: `M${left} ${y}H${right}` }), svg('text', { class: 'bus-number', x: left, y: y - 7 }, String(number)));

  function draw({ status, trouble }) {
    const { voltage_pu: voltage, cut_off: cutOff } = status?.buses[number] ?? {};
    set(node, { 'data-cut-off': Boolean(cutOff), 'data-alarmed': trouble?.alarmed.has(`voltage:${number}`) });
    setText(label, cutOff ? 'cut off' : voltage == null ? '' : fixed(voltage, 2));
    setText(title, `Bus ${number}${cutOff ? ': cut off from the main grid' : voltage == null ? '' : `: ${pu(voltage)}`}`);
  }
  return { nodes: { bus: node }, draw };
}

export function buildUnit({ name: id, type, unit: { kind }, host, hangs, x, y }) {
  const [generator, letter] = [type === 'generator', LETTERS[kind]];
  // A generator's name goes on the side away from its bus.
  const nameY = y < host.y - 10 ? -39 : 33;
  const crowded = generator && host.related.filter((entry) => entry.type === type).length > 1;
  const [title, mark, output] = [svg('title'), svg('path', { class: 'shape' }), generator && svg('text', { y: nameY + 15 })];
  const node = svg('g', { class: `unit ${generator ? 'generator' : ''} ${letter ? 'minor' : ''}`, role: 'button', 'data-open': id, 'data-crowded': crowded, transform: at({ x, y }) },
    title, svg('circle', { class: 'halo', r: generator ? 21 : letter ? 9 : 20 }), svg('circle', { class: 'owned', r: letter ? 10 : 16 }), mark,
    letter && svg('text', { class: 'letter', y: 3 }, letter),
    svg('rect', { class: 'pinned', x: generator ? 14 : 7, y: generator ? -23 : -16, width: 9, height: 9 }),
    generator && [svg('path', { class: 'wave', d: 'M-7 1q3.5-8 7 0t7 0' }), svg('text', { class: 'name', y: nameY }, id), output]);
  const nodes = { [letter ? 'minor' : 'unit']: node };
  if (hangs) nodes.stub = svg('path', { class: 'stub', d: `M${Math.max(host.bar[0], Math.min(x, host.bar[1]))} ${host.y}L${x} ${y}` });

  function draw({ status, truth, selected }) {
    const unit = status?.units[id];
    set(node, {
      'data-level': level(unit?.mode), 'data-stale': !unit || isStale(unit), 'data-pinned': Boolean(unit?.override),
      'data-owned': Boolean(truth?.compromised.includes(id)), 'aria-pressed': String(id === selected),
    });
    set(mark, { d: shape(unit?.mode) });
    setText(title, unit ? `${id}, ${unit.mode}${isStale(unit) ? ', stale' : ''}` : `${id}, unknown`);
    if (output) setText(output, unit?.output_mw == null ? '' : `${fixed(unit.output_mw, 0)} MW`);
  }
  return { nodes, node, draw };
}
