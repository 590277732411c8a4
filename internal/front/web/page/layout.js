// Says where everything on the diagram goes. A layout has:
//   box         [x, y, width, height] around it all
//   buses       by number, [left, right, y] of the bar
//   routes      for each branch, its points from its from-bus to its to-bus
//   attachments a Map by id, with the [x, y] of each injection meter and generator

import { autoLayout } from './layout-auto.js';
import { ieee30Layout } from './layout-ieee30.js';

export const layOut = (grid) => ieee30Layout(grid) ?? autoLayout(grid);

export const at = ({ x, y }, degrees = 0) => `translate(${x} ${y}) rotate(${degrees})`;

export const isUpright = ({ degrees }) => Math.abs(Math.sin((degrees * Math.PI) / 180)) > 0.7;

// A reactive meter goes beside the place of its branch's flow meter, on the side away from the label.
export function besideMeter(point) {
  const [dx, dy] = [Math.sin((point.degrees * Math.PI) / 180), -Math.cos((point.degrees * Math.PI) / 180)];
  const reach = 16 * Math.sign(isUpright(point) ? -dx : dy);
  return { x: point.x + reach * dx, y: point.y + reach * dy };
}

// A voltage meter goes at the right end of its bus.
export const besideBus = ([, right, y]) => ({ x: right + 6, y });

// On a long branch the symbols keep near its from-bus, which is where its meters are.
const LONGEST = 260;

// The point and heading at a share of a route's longest leg.
export function along(route, share) {
  const legs = route.slice(1).map((to, i) => [route[i], to[0] - route[i][0], to[1] - route[i][1]]);
  const [[x, y], dx, dy] = legs.reduce((a, b) => (Math.hypot(b[1], b[2]) > Math.hypot(a[1], a[2]) ? b : a));
  const t = share * Math.min(1, LONGEST / Math.hypot(dx, dy));
  return { x: x + dx * t, y: y + dy * t, degrees: (Math.atan2(dy, dx) * 180) / Math.PI };
}
