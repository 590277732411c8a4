// The scoreboard of an exercise. What the gateway serves of it holds no answers.

import { request } from './connection.js';
import { byId, el, fill } from './dom.js';
import { count } from './format.js';

const PLAYING_MS = 1000;
const IDLE_MS = 3000;
const LISTED = 10;
const SIDES = { attacker: 'Attackers', defender: 'Defenders' };

// Keeps state.score up to date while the page is live. It is null unless an exercise has objectives.
export async function followScore(state, redraw) {
  const card = state.status ? await request('GET', 'score').catch(() => null) : null;
  const score = card?.objectives.length > 0 ? card : null;
  if (score || state.score) redraw();
  state.score = score;
  setTimeout(() => followScore(state, redraw), score || !state.status ? PLAYING_MS : IDLE_MS);
}

const objective = ({ state, title, by, points }) => el('li', { 'data-state': state },
  el('b', {}, state), el('span', {}, title, by.length > 0 && el('small', {}, ` ${by.join(', ')}`)), el('span', { class: 'quiet' }, points));

const trainee = ({ name, points, wrong_claims: wrong }) => `${name} ${count(points, 'point')}${wrong > 0 ? ` (${count(wrong, 'wrong answer')})` : ''}`;

export function drawScore({ score, status }) {
  const others = score ? score.trainees.length - LISTED : 0;
  fill(byId('score'), score && status && [
    el('h2', {}, score.over ? 'Final score ' : 'Score ', el('small', {}, score.scenario)),
    score.partial && el('p', {}, 'This score may be incomplete: the audit log’s size cap has dropped the start of the exercise.'),
    score.sides.map(({ side, points, possible }) => [
      el('h3', {}, el('span', {}, SIDES[side]), el('span', {}, `${points} of ${possible}`)),
      el('ul', {}, score.objectives.filter((o) => o.side === side).map(objective)),
    ]),
    score.trainees.length > 0 && el('p', {}, score.trainees.slice(0, LISTED).map(trainee).join(' · '), others > 0 && ` · and ${others} more`),
  ]);
}
