// The open unit: its three powers side by side, its override, its belief, and why.

import { beliefChart } from './belief.js';
import { request } from './connection.js';
import { byId, el, fill, link, setText } from './dom.js';
import { UNKNOWN, fixed, reading, sentence, span } from './format.js';
import { badge, hasInfluence, hasSetpoint, isSeen, isStale, takesCommands } from './modes.js';
import { why } from './why.js';

const REFRESH_MS = 1000;

const power = (name, tone, answer, detail) => el('div', { class: tone }, el('h3', {}, name), el('b', {}, answer), el('p', {}, detail));

function seen(unit) {
  if (isSeen(unit)) return power('Seen', '', reading(unit), 'shown to people');
  if (isStale(unit)) return power('Seen', 'warn', 'Stale', 'no fresh reading');
  return power('Seen', 'bad', 'No', unit.kind === 'meter' ? 'withheld from everyone' : 'withheld from clients');
}

function influence(unit) {
  if (unit.kind === 'generator') return power('Influence', 'moot', 'Protected', 'its output is always counted');
  if (!hasInfluence(unit)) return power('Influence', 'warn', 'None', 'kept from automatic control');
  return power('Influence', unit.weight < 1 && 'warn', `${fixed(100 * unit.weight, 0)}%`, 'weight in the estimate');
}

function commanded(unit) {
  if (unit.kind === 'meter') return power('Commanded', 'moot', 'Never', 'a meter takes no commands');
  if (!hasSetpoint(unit)) return power('Commanded', 'moot', 'No', 'it has no setpoint');
  if (!takesCommands(unit)) return power('Commanded', 'warn', 'No', 'setpoints are refused');
  return power('Commanded', unit.mode !== 'full' && 'warn', `${fixed(unit.low_mw, 0)} to ${fixed(unit.high_mw, 0)} MW`, 'allowed in this epoch');
}

function describe({ type, unit, host }) {
  if (type === 'generator') return [`Generator of ${fixed(unit.max_mw, 0)} MW at `, link(host.name), '.'];
  const quantity = { flow: 'flow', reactive: 'reactive flow' }[unit.kind];
  if (quantity) return [`Meter of the ${quantity} from bus ${unit.branch[0]} to ${unit.branch[1]}, on `, link(host.name), '.'];
  return [`Meter of the ${unit.kind} at `, link(host.name), '.'];
}

export class UnitPanel {
  report = null;

  constructor(state, redraw) {
    this.redraw = redraw;
    byId('override-clear').addEventListener('click', () => {
      setText(byId('unit-error'), '');
      request('DELETE', `overrides/${encodeURIComponent(state.selected)}`)
        .then(() => byId('override-open').focus(), (error) => setText(byId('unit-error'), sentence(error.message)));
    });
  }

  // Asks again for each new epoch or mode, and each second for the reading, one request at a time.
  async refresh(id, epoch, mode) {
    const wanted = `${id} ${epoch} ${mode} ${Math.floor(performance.now() / REFRESH_MS)}`;
    if (this.asking || this.asked === wanted) return;
    [this.asking, this.asked] = [true, wanted];
    try {
      this.report = await request('GET', `units/${encodeURIComponent(id)}`);
      this.redraw();
    } catch {
      this.asked = this.report = null; // The next status tries again.
    }
    this.asking = false;
  }

  draw({ hello, atlas, status, selected }) {
    const id = atlas?.byName.get(selected)?.unit?.id;
    byId('unit').hidden = !id;
    if (id !== this.shown) {
      this.shown = id;
      setText(byId('unit-error'), '');
      if (id) byId('unit-name').focus({ preventScroll: true });
    }
    if (!id) return;
    const unit = status?.units[id];
    if (unit) this.refresh(id, status.epoch, unit.mode);
    else this.asked = this.report = null;
    const report = this.report?.unit === id && this.report;
    const operator = Boolean(unit) && hello.role === 'operator';

    setText(byId('unit-name'), id);
    fill(byId('unit-what'), unit ? [badge(unit.mode), describe(atlas.byName.get(id))] : UNKNOWN);
    // The stream has no meter's reading, and a rounded belief.
    const { value_mw, value_mvar, value_pu, belief } = report?.state ?? {};
    fill(byId('unit-powers'), unit && [seen({ ...unit, value_mw, value_mvar, value_pu }), influence(unit), commanded(unit)]);
    byId('override-open').hidden = byId('override-clear').hidden = !operator;
    const pin = unit?.override;
    byId('unit-override').hidden = !pin;
    setText(byId('override-text'), pin ? `${pin.forced ? 'Forced' : 'Overridden'} to ${pin.mode} for another ${span(pin.remaining_s)}${pin.reason && `: ${pin.reason}`}` : '');
    fill(byId('unit-belief'), report?.latest && beliefChart({ ...unit, belief: belief ?? unit.belief }, report));
    fill(byId('unit-why'), report && why(id, unit, status, report));
  }
}
