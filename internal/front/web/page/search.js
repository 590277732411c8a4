// Finds a bus, a branch or a unit by any part of its name.

import { byId, el, fill, set } from './dom.js';
import { glance } from './place.js';

const LISTED = 12;

// The whole of a name ranks first, then the whole of its last word, then a start after a space or a dash, then any part.
function rank(name, words) {
  const at = name.indexOf(words);
  if (at < 0) return -1;
  if (name === words) return 0;
  if (name.endsWith(` ${words}`)) return 1;
  const [starts, ends] = [at === 0 || ' -'.includes(name[at - 1]), !/\d/.test(name[at + words.length] ?? '')];
  return starts ? (ends ? 2 : 3) : 4;
}

export class Search {
  input = byId('find');
  matches = [];
  active = 0;

  constructor(state, redraw) {
    this.input.addEventListener('input', () => {
      const words = this.input.value.trim().toLowerCase().replace(/\s+/g, ' ');
      const ranked = words && state.atlas ? [...state.atlas.byName.values()].map((entry) => [rank(entry.name.toLowerCase(), words), entry]) : [];
      [this.matches, this.active] = [ranked.filter(([place]) => place >= 0).sort(([a], [b]) => a - b).map(([, entry]) => entry), 0];
      this.draw(state);
    });
    this.input.addEventListener('keydown', (event) => {
      const [step, shown] = [{ ArrowDown: 1, ArrowUp: -1 }[event.key], Math.min(this.matches.length, LISTED)];
      if (step && shown) this.active = (this.active + step + shown) % shown;
      else if (event.key === 'Enter') byId(`found-${this.active}`)?.click();
      else if (event.key === 'Escape' && this.input.value) this.clear();
      else return;
      event.preventDefault();
      event.stopPropagation();
      this.draw(state);
    });
    document.addEventListener('click', (event) => {
      if (event.target === this.input || !this.input.value) return;
      this.clear();
      redraw();
    });
    document.addEventListener('keydown', (event) => {
      if (event.key !== '/' || event.target.matches('input, select')) return;
      event.preventDefault();
      this.input.focus();
    });
  }

  clear() {
    [this.input.value, this.matches] = ['', []];
  }

  draw(state) {
    const [open, rest] = [this.input.value.trim() !== '', this.matches.length - LISTED];
    byId('found').hidden = !open;
    set(this.input, { 'aria-expanded': String(open), 'aria-activedescendant': this.matches.length > 0 && `found-${this.active}` });
    fill(byId('found'),
      this.matches.slice(0, LISTED).map((entry, i) =>
        el('li', { id: `found-${i}`, role: 'option', 'aria-selected': String(i === this.active), 'data-open': entry.name }, el('b', {}, entry.name), glance(entry, state))),
      (rest > 0 || !this.matches.length) && el('li', { class: 'quiet' }, rest > 0 ? `${rest} more; type more of the name` : 'No bus, branch or unit has that name.'));
  }
}
