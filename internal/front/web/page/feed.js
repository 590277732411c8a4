// The list of decisions, commands, refusals, overrides and alarms, newest first.

import { byId, el, link } from './dom.js';
import { clock } from './format.js';
import { badge, level } from './modes.js';

const KEPT = 500;
const TONES = {
  denied: 'bad', refused: 'bad', failed: 'bad', alarm: 'bad', 'uncertified-hold': 'bad',
  clamped: 'warn', lost: 'warn', 'degraded-last-valid': 'warn',
};

export class Feed {
  list = byId('feed');
  waiting = [];

  constructor() {
    for (const id of ['feed-kind', 'feed-text']) {
      byId(id).addEventListener('input', () => [...this.list.children].forEach(filter));
    }
  }

  clear() {
    this.waiting = [];
    this.list.replaceChildren();
  }

  // A hidden tab does not draw, so what waits is bounded too.
  add(entry) {
    if (this.waiting.push(entry) > KEPT) this.waiting.shift();
  }

  draw({ status }) {
    for (const { time, kind, unit, outcome, text } of this.waiting.splice(0)) {
      const item = el('li', { 'data-kind': kind }, el('time', {}, clock(time)), ' ',
        el('div', {}, unit && [status?.units[unit] ? link(unit) : unit, ' '],
          level(outcome) === undefined ? el('b', { class: TONES[outcome] }, outcome) : badge(outcome), ' ', el('span', { class: 'quiet' }, text)));
      filter(item);
      this.list.prepend(item);
    }
    while (this.list.children.length > KEPT) this.list.lastChild.remove();
  }
}

// No filter hides the news that events were lost.
function filter(item) {
  const [kind, words] = [byId('feed-kind').value, byId('feed-text').value.trim().toLowerCase()];
  const matches = (!kind || item.dataset.kind === kind) && item.textContent.toLowerCase().includes(words);
  item.hidden = !matches && item.dataset.kind !== 'lost';
}
