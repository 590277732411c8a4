// Writes numbers for people. What is unknown is a dash, never a zero.

export const UNKNOWN = '—';

export const fixed = (value, digits) => (value == null ? UNKNOWN : value.toFixed(digits).replace(/^-(?=[0.]*$)/, ''));

export const mw = (value) => (value == null ? UNKNOWN : `${fixed(value, Math.abs(value) < 1000 ? 1 : 0)} MW`);

export const pu = (value) => (value == null ? UNKNOWN : `${fixed(value, 3)} pu`);

export const percent = (share) => `${fixed(100 * share, 0)}%`;

// What a unit shows, in its own unit of measure.
export function reading(unit) {
  if (unit.value_mvar != null) return `${fixed(unit.value_mvar, 1)} Mvar`;
  return unit.value_pu != null ? pu(unit.value_pu) : mw(unit.value_mw ?? unit.output_mw);
}

export const ms = (value) => (value == null ? UNKNOWN : `${fixed(value, value < 10 ? 1 : 0)} ms`);

export const belief = (value) => (value < 0.001 ? 'under 0.001' : fixed(value, value < 0.01 ? 3 : 2));

export const count = (n, noun) => `${n} ${noun}${n === 1 ? '' : 's'}`;

export const sentence = (text) => `${/^\w+-\d/.test(text) ? text[0] : text[0].toUpperCase()}${text.slice(1)}.`;

export const clock = (time) => new Date(time).toLocaleTimeString('en-GB');

export function span(seconds) {
  if (seconds < 100) return `${Math.ceil(seconds)} s`;
  return seconds < 6000 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}
