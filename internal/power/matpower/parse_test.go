package matpower

import (
	"fmt"
	"strings"
	"testing"
)

const start = "function mpc = t\nmpc.a = [1 2 3; 4 5 6];\n"

func TestArithmeticFollowsMATLAB(t *testing.T) {
	for statements, want := range map[string]string{
		"mpc.b = [1 -2, 1 - 2, 1-2, 1- 2 +3]":                                 "[1 -2 -1 -1 -1 3]",
		"mpc.b = [-2^2 2^-1 2^3^2 1 + 2 * 3 8/2/2 (1 -2)]":                    "[-4 0.5 64 7 2 -1]",
		"x = 2; mpc.b = [x (3) 1e-1 1d+1 1./x 3.^x .5 1...\n -Inf]":           "[2 3 0.1 10 0.5 9 0.5 1 -Inf]",
		"mpc.b = mpc.a(:, [3 1]) ./ mpc.a(:, 1:2) - 1":                        "[2 -0.5][0.5 -0.19999999999999996]",
		"mpc.c = {'it''s', 2; \"}\" []}; mpc.d = 'it''s'; mpc.b = [(2^-1)^2]": "[0.25]",
		"mpc.b = mpc.a; mpc.b(:, [1 2]) = mpc.b(:, [2 1])":                    "[2 1 3][5 4 6]",
		"x = mpc.a; mpc.a(2, :) = 0; y = -x; mpc.b = x + mpc.a":               "[2 4 6][4 5 6]",
		"define_constants; mpc.b = [PD ANGMIN PF MU_PMAX APF COST]":           "[3 12 14 22 21 5]",
		"[a b ~, d, e] = idx_bus(); mpc.b = [b e sqrt(d) cos(pi) ]":           "[2 1 2 -1]",
		"mpc.base = 50/4; mpc.b = [1 2] * mpc.base % and * 3 is left":         "[12.5 25]",
	} {
		s, err := parse(start + statements + "\n")
		var got strings.Builder
		for _, r := range s.fields["b"].rows {
			fmt.Fprint(&got, r.values)
		}
		if err != nil || got.String() != want {
			t.Errorf("%s: got %s, want %s: %v", statements, &got, want, err)
		}
	}
}

func TestAChangeTableIsNamed(t *testing.T) {
	if _, err := parse("function chgtab = c\ndefine_constants;\nchgtab = [1 0 CT_TBRCH];\n"); err == nil || !strings.Contains(err.Error(), "line 3: this is a table of changes") {
		t.Error(err)
	}
}

func TestAnythingElseIsRefusedByLine(t *testing.T) {
	const program = "program statement"
	var names strings.Builder
	for i := range maxNames + 1 {
		fmt.Fprintf(&names, "x%d = 1; ", i)
	}
	for statement, want := range map[string]string{
		"if 1": program, "for k = 1:3": program, "mpc = f(mpc)": program, "x = rand(2)": program, "disp(1)": program, "x = 1 > 2": program,
		"x = mpc.a'": program, "mpc.a*=2": program, "mpc.a(:, 1) += 1": program, "mpc.a(1) = 1": program, "[a, b] = size(mpc.a)": program,
		"x = 1; y = --x": program, "x = 2i": program, "end; x = 1": program, "x = (1": program, "x = 1; x(1, 1) = 2": program,
		"mpc.c = {'a'; evalc('mpc.a(:, 1) = 0')}": program, "mpc.c = {'a'; clearvars}": program, "mpc.c = '": program,
		"x = 2^-1^2":                 "needs brackets",
		"mpc.v = '2'; x = mpc.v * 3": "mpc.v has not been set to a number",
		"k = [" + strings.Repeat("1 ", 3150) + "]; x = mpc.a(k, k); y = [" + strings.Repeat("1;", 20_000) + "]": "beyond the limit",
		"mpc.a(:, PD) = 1":                "PD has not been set",
		"mpc.a(3, 1) = 1":                 "no row 3",
		"mpc.a(1, 1.5) = 1":               "no column 1.5",
		"mpc.a(:, 1) = []":                "do not fit",
		"mpc.a(:, 2:1) = 1":               "must rise",
		"mpc.c(:, 1) = 1":                 "not a table",
		"x = mpc.a * mpc.a":               "matrix algebra",
		"x = 1 / mpc.a":                   "matrix algebra",
		"x = mpc.a + [1 2]":               "differ in size",
		"x = acos(2)":                     "not a real number",
		"x = [1/0 2]":                     "not a finite",
		"x = [1.2.3 4]":                   "not a number",
		"x = [mpc.a 4]":                   "it is 2 by 3 numbers",
		"[a b c d e f g h] = idx_cost":    "gives 7 numbers",
		"x = " + strings.Repeat("(", 1e5): "nested",
		"x = " + strings.Repeat("[", 1e5): "not a number",
		names.String():                    "more than 1000 names",
		"k = [" + strings.Repeat("1 ", 4000) + "]; x = mpc.a(k, k)": "beyond the limit",
	} {
		if _, err := parse(start + statement + "\n"); err == nil || !strings.HasPrefix(err.Error(), "line 3: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: got %v, want %s", statement, err, want)
		}
	}
}
