// Puts a unit's part of the decision record into plain words.

import { el, table } from './dom.js';
import { belief, count, fixed, sentence } from './format.js';

// Each term's key, column head and meaning.
const TERMS = [
  ['r_spread', 'Spread', 'The risk that the compromise spreads'],
  ['r_fdi', 'False data', 'The risk that false readings move the estimate'],
  ['r_raw', 'Raw', 'The risk of showing false readings'],
  ['c_visibility', 'Unseen', 'The cost of hiding readings'],
  ['c_information', 'Info', 'The cost of a poorer estimate'],
  ['r_cyber', 'Cyber', 'The risk of leaving authority with a suspect'],
  ['r_static', 'Lines', 'The risk of overload and shedding'],
  ['r_dynamic', 'Freq.', 'The risk to frequency'],
  ['c_authority', 'Authority', 'The cost of taking authority away'],
  ['c_switch', 'Switch', 'The cost of changing modes'],
];

const SOURCES = {
  detector: 'The intrusion detector', residual: 'The test of residuals', frozen: 'The test for frozen readings',
  impossible: 'The test for impossible values', comparison: 'The comparison with trusted readings',
};

// Names a candidate by its moves, this unit's first.
function moves(id, list = []) {
  const [first, ...rest] = list.toSorted((a, b) => (b.unit === id) - (a.unit === id)).map((move) => `${move.unit} ${move.mode}`);
  if (!first) return el('abbr', { title: 'The modes from which the search began. Other candidates are named by how they differ.' }, 'starting point');
  return el('span', { title: rest.join(', ') }, first, rest.length === 1 ? `, ${rest[0]}` : rest.length > 1 && ` and ${rest.length} more`);
}

function evidence(id, { alerts, frozen, prior_belief: prior, change }) {
  if (frozen) return 'No detector reported, so beliefs stood still and nothing was restored.';
  const sources = [...Map.groupBy(alerts ?? [], (alert) => alert.source)]
    .map(([source, own]) => `${SOURCES[source] ?? `The source “${source}”`} flagged ${own.map(({ meter }) => (meter === id ? 'it' : meter)).join(', ')}.`);
  const flags = sources.join(' ') || 'No detector flagged it.';
  return change ? `${flags} Belief went from ${belief(prior)} to ${belief(change.belief)}.` : flags;
}

// Rounds each part to whole steps so that they add up to their rounded sum: those that lost most are rounded up.
function apportion(parts, sum) {
  const steps = parts.map(Math.floor);
  const short = Math.round(sum) - steps.reduce((a, b) => a + b, 0);
  for (const i of [...parts.keys()].sort((a, b) => (parts[b] - steps[b]) - (parts[a] - steps[a])).slice(0, Math.max(short, 0))) steps[i]++;
  return steps;
}

function candidates(id, { telemetry_candidates: telemetry, command_candidates: command, weights, examined }) {
  const list = telemetry ?? command;
  if (!list?.length) return null;
  const weighted = ({ terms }, key) => (terms[key] ?? 0) * (weights[key] ?? 0);
  const terms = TERMS.filter(([key]) => list.some((candidate) => weighted(candidate, key)));
  // On a large grid one unit changes a total only in its later digits.
  const totals = list.map((candidate) => candidate.terms.objective);
  const digits = Math.min(Math.max(1 - Math.floor(Math.log10(Math.max(...totals) - Math.min(...totals) || totals[0] / 10 || 1)), 3), 7);
  const scale = 10 ** digits;
  const row = (candidate) => {
    const total = candidate.terms.objective * scale;
    const steps = apportion(terms.map(([key]) => weighted(candidate, key) * scale), total);
    return [moves(id, candidate.moves), ...[...steps, Math.round(total)].map(String)];
  };
  const heads = terms.map(([key, head, title], i) => [i > 0 && '+\u00a0', el('abbr', { title: `${title}, times its weight of ${+weights[key].toPrecision(3)}` }, head)]);
  return [
    el('h3', {}, `Candidates, best first (${examined} examined)`),
    el('div', { class: 'candidates' }, table(['', ...heads, '=\u00a0Total'], list.map(row))),
    el('p', { class: 'quiet' }, `Each term is times its weight, in steps of ${fixed(1 / scale, digits)}. A lower total is better.`),
  ];
}

function ruledOut(id, { ruled_out: list, excluded }) {
  if (!list?.length) return null;
  const mine = (exclusion) => Boolean(exclusion.moves?.some((move) => move.unit === id));
  return [
    el('h3', {}, `Ruled out by a hard condition (${count(excluded || list.length, 'candidate')})`),
    el('ul', { class: 'causes' }, list.toSorted((a, b) => mine(b) - mine(a)).map((exclusion) =>
      el('li', {}, el('b', {}, moves(id, exclusion.moves)), `: ${exclusion.cause} (${exclusion.code}).`))),
  ];
}

function present(unit, status, { unrestricted: kept, notes = [] }) {
  return [
    unit.override && 'An operator chose this mode. The policy takes over again when the override ends.',
    status.fallback && unit.kind === 'generator' && 'The rules expired or came late, so the fallback holds every generator.',
    kept && `The policy wants it ${kept.wanted}, but a hard condition keeps it ${kept.mode}: ${kept.cause} (${kept.code}).`,
    ...notes.map(sentence),
  ].filter(Boolean).map((text) => el('p', { class: 'note' }, text));
}

export function why(id, unit, status, { latest, last_change: changed, ladder }) {
  if (!latest) return [el('h3', {}, 'Why'), el('p', {}, 'This process makes no decisions just now. The active engine’s page says why.')];
  // A change that has since been overtaken, by an override or the fallback, does not explain the mode.
  const x = changed?.change.to === unit.mode && !unit.override ? changed : latest;
  const { change } = x;
  const standing = unit.reason ? sentence(unit.reason) : unit.mode === 'full' && 'It has full authority, and nothing has called for less.';
  return [
    el('h3', {}, 'Why'),
    present(unit, status, latest),
    !unit.override && el('p', {}, change ? `It went from ${change.from} to ${change.to} in epoch ${x.epoch}: ${change.reason}.` : standing),
    el('p', {}, el('b', {}, `Evidence in epoch ${x.epoch}. `), evidence(id, x)),
    ladder && unit.mode !== 'full' && !unit.override &&
      el('p', {}, el('b', {}, 'The way back. '), `One mode at a time, once its belief stays at or below ${ladder.restore_up_to}.`),
    candidates(id, x),
    ruledOut(id, x),
  ];
}
