// The bench panel, which acts on the emulated plant and can show the truth.

import { request } from './connection.js';
import { byId, el, options, setText } from './dom.js';
import { sentence } from './format.js';

const TRUTH_MS = 500;
const HARM_MS = 1000;
const EVERYTHING = 'everything';
const RANDOM = 'five random meters';

// Beyond this many, a list is typed into and not scrolled.
const SCROLLED = 100;

function choice(name, label, values, value = values[0] ?? '') {
  if (values.length <= SCROLLED) return Object.assign(el('select', { name, 'aria-label': label }, options(values)), { value });
  const list = el('datalist', { id: `bench-${name}` });
  const input = el('input', { name, value, list: list.id, 'aria-label': label, required: true, autocomplete: 'off', size: 18 });
  input.addEventListener('focus', () => list.append(...options(values)), { once: true });
  return el('span', {}, input, list);
}

const amount = (name, unit, value) => el('label', {}, el('input', { name, type: 'number', value, required: true, step: name === 'mw' && 'any' }), unit);

const ids = (units) => units.map((unit) => unit.id);

const equipment = (grid, status) => [...Object.keys(status?.branches ?? {}), ...ids(grid.generators)];

const randomMeters = (grid) => ids(grid.endpoints).map((id) => [Math.random(), id]).sort(([a], [b]) => a - b).slice(0, 5).map(([, id]) => id);

// By route: each action's name, its fields, and the body that they make.
const ACTIONS = {
  attack: {
    name: 'Start an attack',
    fields: (grid) => [choice('unit', 'Victim', [RANDOM, ...ids(grid.generators), ...ids(grid.endpoints)])],
    body: ({ unit }, grid) => ({ units: unit === RANDOM ? randomMeters(grid) : [unit] }),
  },
  injection: {
    name: 'Fake a load shift',
    fields: (grid) => {
      const buses = grid.buses.map(({ bus }) => bus);
      return [choice('from', 'From bus', buses, buses[Math.min(4, buses.length - 1)]), '→', choice('to', 'To bus', buses, buses[1]), amount('mw', 'MW', 20)];
    },
    body: ({ from, to, mw }) => ({ from_bus: Number(from), to_bus: Number(to), mw: Number(mw) }),
  },
  setpoint: {
    name: 'Send a setpoint',
    fields: (grid) => [choice('unit', 'Generator', ids(grid.generators)), amount('mw', 'MW', 500)],
    body: ({ unit, mw }) => ({ unit, mw: Number(mw) }),
  },
  link: {
    name: 'Slow a link',
    fields: (_, status) => [choice('device', 'Device', Object.keys(status?.devices ?? {})), amount('delay', 'ms', 300)],
    body: ({ device, delay }) => ({ device, delay_ms: Number(delay) }),
  },
  trip: {
    name: 'Trip',
    fields: (grid, status) => [choice('unit', 'Branch or generator', equipment(grid, status))],
    body: ({ unit }) => ({ units: [unit] }),
  },
  restore: {
    name: 'Restore',
    fields: (grid, status) => [choice('unit', 'Branch or generator', [EVERYTHING, ...equipment(grid, status)])],
    body: ({ unit }) => ({ units: unit === EVERYTHING ? [] : [unit] }),
  },
};

export class Bench {
  action = byId('bench-action');

  constructor(state, redraw) {
    Object.assign(this, { state, redraw });
    this.action.append(...Object.entries(ACTIONS).map(([value, { name }]) => el('option', { value }, name)));
    this.action.addEventListener('change', () => this.showFields());
    byId('bench-form').addEventListener('submit', (event) => {
      event.preventDefault();
      this.act(Object.fromEntries(new FormData(event.target)));
    });
    this.follow('truth', TRUTH_MS, () => byId('bench-truth').checked);
    this.follow('harm', HARM_MS, () => true);
  }

  showFields() {
    byId('bench-fields').replaceChildren(...ACTIONS[this.action.value].fields(this.state.hello.grid, this.state.status));
  }

  async act(values) {
    const route = this.action.value;
    setText(byId('bench-result'), '…');
    const text = await request('POST', `bench/${route}`, ACTIONS[route].body(values, this.state.hello.grid))
      .then((done) => done.text, (error) => sentence(error.message));
    setText(byId('bench-result'), text);
  }

  // Keeps a part of the state up to date from the route of the same name, while it is asked for.
  async follow(part, everyMs, asked) {
    const wanted = () => asked() && this.state.status && this.state.hello.bench;
    const answer = wanted() ? await request('GET', `bench/${part}`).catch(() => null) : null;
    if (answer || this.state[part]) this.redraw();
    this.state[part] = wanted() ? answer : null;
    setTimeout(() => this.follow(part, everyMs, asked), everyMs);
  }

  draw({ hello, status, truth }) {
    byId('truth-key').hidden = !truth;
    byId('bench').hidden = !hello?.bench;
    byId('bench-go').disabled = !status;
    if (hello?.bench && status && hello !== this.hello) {
      this.hello = hello;
      this.showFields();
    }
  }
}
