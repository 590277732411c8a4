// Package gridfile reads a grid from a MATPOWER case or from the editable JSON
// form, derives what the file leaves out, and writes the editable form.
//
// # What is assumed of a MATPOWER case
//
//   - An infinite Pmax or Pmin is twice the grid's load, or Pg if that is more. A
//     limit or rating beyond 1e7 counts as infinite.
//   - A reactance below 1e-9 per unit becomes 1e-6, in a JSON grid too.
//   - A DC line becomes two units of fixed output, dc-FROM-TO-from and
//     dc-FROM-TO-to, each of which holds its bus's voltage. It cannot be an
//     island's only tie.
//   - A cost curve becomes its mean slope. With no costs, each MW costs 20.
//   - A unit whose Pmax equals its Pmin holds that output, and has no droop.
//   - A shunt's conductance counts as demand, but neither follows the load nor can
//     be shed. An injection meter includes it on DC physics, and not on AC.
//   - A phase shifter keeps its angle.
//   - Equipment with status 0, and whatever is at a bus of type 4, gets no meter,
//     device or address. It still counts in the numbering of repeated names.
//   - A reference bus with no generator gives way to the first voltage-controlled
//     bus that has one.
//
// # The editable form
//
// Its keys are those of grid.Case. One that is left out is 0, except that a tap is
// 1, a cost is 20, and a reactive limit is absent. Meters and peer links that are
// left out are derived. An id is a letter and then up to 63 letters, digits, - and
// _, since it goes into topics. A JSON file must be UTF-8 or UTF-16.
package gridfile
