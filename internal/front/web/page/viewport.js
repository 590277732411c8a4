// Zooms and pans an SVG, by buttons, wheel, drag and keys.

import { byId, set } from './dom.js';

const STEP = 1.5;
// Scales, in pixels for each unit of the drawing.
const READABLE = 0.85;
const NEAREST = 3;
const DRAG_PX = 4;

export class Viewport {
  whole = [0, 0, 1, 1];
  centre = { x: 0, y: 0 };
  size = { width: 1, height: 1 };
  scale = 1;
  fitted = true;

  // moved is called after each change of the view.
  constructor(root, moved) {
    Object.assign(this, { root, moved });
    byId('zoom-in').addEventListener('click', () => this.zoom(STEP));
    byId('zoom-out').addEventListener('click', () => this.zoom(1 / STEP));
    byId('zoom-fit').addEventListener('click', () => this.show(this.centre, 0));
    root.addEventListener('keydown', (event) => {
      const factor = { '+': STEP, '=': STEP, '-': 1 / STEP }[event.key];
      if (factor && !event.ctrlKey && !event.metaKey) this.zoom(factor);
    });
    root.addEventListener('wheel', (event) => this.wheel(event), { passive: false });
    root.addEventListener('dblclick', (event) => this.zoom(STEP ** 2, this.under(event)));
    root.addEventListener('pointerdown', (event) => { this.pressed = event; });
    root.addEventListener('pointermove', (event) => this.drag(event));
    new ResizeObserver(([{ contentRect }]) => {
      if (!contentRect.width || !contentRect.height) return;
      this.size = contentRect;
      this.show(this.centre, this.fitted ? 0 : this.scale);
    }).observe(root);
  }

  fit(box) {
    this.whole = box;
    this.show(this.centre, 0);
  }

  // Keeps the view within the drawing. A scale of 0 shows all of it.
  show({ x, y }, scale) {
    const [left, top, fullWidth, fullHeight] = this.whole;
    const least = Math.min(this.size.width / fullWidth, this.size.height / fullHeight);
    this.scale = Math.max(least, Math.min(scale, NEAREST));
    this.fitted = this.scale < 1.001 * least;
    const [width, height] = [this.size.width / this.scale, this.size.height / this.scale];
    const within = (value, from, full, seen) => (seen >= full ? from + full / 2 : Math.max(from + seen / 2, Math.min(value, from + full - seen / 2)));
    this.centre = { x: within(x, left, fullWidth, width), y: within(y, top, fullHeight, height) };
    this.view = [this.centre.x - width / 2, this.centre.y - height / 2, width, height];
    set(this.root, { viewBox: this.view.join(' '), 'data-fitted': this.fitted });
    this.moved();
  }

  // Says whether bounds come within a margin of the view.
  sees([left, top, right, bottom], margin = 0) {
    const [x, y, width, height] = this.view;
    return right > x - margin && left < x + width + margin && bottom > y - margin && top < y + height + margin;
  }

  zoom(factor, { x, y } = this.centre) {
    const scale = Math.min(this.scale * factor, NEAREST);
    this.show({ x: x + ((this.centre.x - x) * this.scale) / scale, y: y + ((this.centre.y - y) * this.scale) / scale }, scale);
  }

  pan(dx, dy) {
    this.show({ x: this.centre.x + dx / this.scale, y: this.centre.y + dy / this.scale }, this.scale);
  }

  // Brings a point into view, and with closer, near enough to be read.
  reveal({ x, y }, closer) {
    if (closer) this.show({ x, y }, READABLE);
    else if (!this.sees([x, y, x, y], -30 / this.scale)) this.show({ x, y }, this.scale);
  }

  under({ clientX, clientY }) {
    return new DOMPoint(clientX, clientY).matrixTransform(this.root.getScreenCTM().inverse());
  }

  // The wheel is left to scroll the page while the whole of a small grid is in view.
  wheel(event) {
    if (!event.ctrlKey && this.fitted && this.root.dataset.detail) return;
    event.preventDefault();
    this.zoom(STEP ** (-Math.sign(event.deltaY) / 2), this.under(event));
  }

  drag(event) {
    if (event.buttons !== 1 || !this.pressed) return;
    const [dx, dy] = [event.clientX - this.pressed.clientX, event.clientY - this.pressed.clientY];
    if (!this.root.hasPointerCapture(event.pointerId) && Math.hypot(dx, dy) < DRAG_PX) return;
    this.root.setPointerCapture(event.pointerId);
    this.pressed = event;
    this.pan(-dx, -dy);
  }
}
