// Holds the page's state, and has each part draw it.

import { makeAtlas } from './atlas.js';
import { toggleGroup } from './attention.js';
import { Bench } from './bench.js';
import { follow, keepToken, takeTokenFromAddress } from './connection.js';
import { Diagram } from './diagram.js';
import { byId, set, setText } from './dom.js';
import { Feed } from './feed.js';
import { clock } from './format.js';
import { drawGenerators } from './generators.js';
import { drawHarm } from './harm.js';
import { drawHeader, drawPowers } from './header.js';
import { OverrideDialog } from './override.js';
import { drawOverview } from './overview.js';
import { drawPlace } from './place.js';
import { drawScore, followScore } from './score.js';
import { Search } from './search.js';
import { findTrouble } from './trouble.js';
import { UnitPanel } from './unit.js';

// status, trouble, estimate, truth and harm are null unless they are live, so nothing old can be drawn.
const state = { hello: null, atlas: null, status: null, trouble: null, estimate: null, truth: null, harm: null, score: null, selected: null };
// The parts of a status of which the stream sends only the entries that have changed.
const TABLES = ['units', 'devices', 'branches', 'buses'];

const diagram = new Diagram();
const feed = new Feed();
const bench = new Bench(state, redraw);
const override = new OverrideDialog(state);
const unit = new UnitPanel(state, redraw);
const search = new Search(state, redraw);
let connection = new AbortController();
let liveAt = null;
let drawing = false;
let laidOut = '';
let latest = null;

function redraw() {
  if (drawing) return;
  drawing = true;
  requestAnimationFrame(() => {
    drawing = false;
    set(document.body, { 'data-standby': state.status?.standby, 'data-selected': Boolean(state.selected) });
    drawHeader(state);
    drawPowers(state);
    drawOverview(state);
    drawPlace(state);
    drawScore(state);
    drawHarm(state);
    drawGenerators(state);
    for (const part of [diagram, unit, override, bench, feed, search]) part.draw(state);
    document.body.dataset.link = state.status ? 'live' : liveAt ? 'lost' : 'connecting';
  });
}

function select(name) {
  state.selected = diagram.reveal(name)?.name ?? null;
  redraw();
  // On a phone the panel is below the diagram, and the list that was tapped has gone.
  if (state.selected) requestAnimationFrame(() => byId('grid').scrollIntoView({ block: innerWidth < 1000 ? 'start' : 'nearest' }));
}

function onHello(hello) {
  const grid = JSON.stringify(hello.grid);
  if (grid !== laidOut) [laidOut, state.atlas] = [grid, makeAtlas(hello)];
  if (!state.atlas.byName.has(state.selected)) state.selected = null;
  state.hello = hello;
  feed.clear(); // The stream starts with all that the gateway remembers.
}

function onStatus(status, before) {
  for (const name of TABLES) status[name] = Object.assign(before?.[name] ?? Object.create(null), status[name]);
  latest = status;
  // A standby hears from no zone, so what it has of the plant would read as a blackout.
  state.status = status.standby ? { ...status, units: {}, devices: {}, branches: {}, buses: {}, zones: [] } : status;
  state.trouble = findTrouble(state.status);
  if (status.standby) state.selected = null;
  setText(byId('offline'), '');
  liveAt = Date.now();
}

function onEvent(name, data) {
  if (name === 'hello') onHello(data);
  else if (name === 'estimate') state.estimate = data;
  else if (name === 'entry') feed.add(data);
  else if (name === 'status') onStatus(data, null);
  else if (name === 'changes') onStatus(data, latest);
  redraw();
}

function forget(notice) {
  Object.assign(state, { status: null, trouble: null, estimate: null, truth: null, harm: null });
  setText(byId('offline'), notice);
  redraw();
}

function onLost(why) {
  const since = liveAt ? ` since ${clock(liveAt)}` : '';
  forget(`No connection to the gateway${since}${why ? `: ${why}` : ''}. Values are hidden until it is back.`);
}

function onRefused(why) {
  state.hello = null;
  forget('');
  setText(byId('sign-in-why'), why);
  showSignIn(true);
}

function showSignIn(shown) {
  byId('sign-in').hidden = !shown;
  byId('room').hidden = shown;
}

function connect() {
  connection.abort();
  connection = new AbortController();
  forget('');
  showSignIn(false);
  follow(connection.signal, { onEvent, onLost, onRefused });
}

function close() {
  diagram.focus(state.selected);
  select(null);
}

byId('sign-in').addEventListener('submit', (event) => {
  event.preventDefault();
  keepToken(event.target.elements.token.value);
  event.target.reset();
  connect();
});
for (const id of ['unit-close', 'place-close']) byId(id).addEventListener('click', close);
document.addEventListener('click', (event) => {
  const opener = event.target.closest('[data-open]');
  if (opener) select(opener.dataset.open);
  if (!event.target.dataset.group) return;
  toggleGroup(event.target.dataset.group);
  redraw();
});
document.addEventListener('keydown', (event) => {
  if (event.key === 'Escape' && state.selected && !byId('override').open) close();
});
addEventListener('hashchange', () => takeTokenFromAddress() && connect());

takeTokenFromAddress();
connect();
followScore(state, redraw);
