package roster

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

const (
	// maxNameRunes is the most characters in a trainee's name.
	maxNameRunes = 100
	// maxLoginBytes is where a login is cut, before any number that tells it from another.
	maxLoginBytes = 40
)

var (
	notInLogin = regexp.MustCompile(`[^A-Za-z0-9_]+`)
	// reserved are the names that the gateway's own records and files use, and those that Windows takes for devices.
	reserved = regexp.MustCompile(`(?i)^(operator|viewer|monitor|control|ids|gateway|ca|dispatch|dispatcher|rewrite|go-api|bench|others|con|prn|aux|nul|com\d|lpt\d)$`)
	// unaccented has the letters that Unicode does not split into a plain one and a mark.
	unaccented = strings.NewReplacer("ß", "ss", "æ", "ae", "Æ", "Ae", "œ", "oe", "Œ", "Oe", "ø", "o", "Ø", "O", "ł", "l", "Ł", "L", "đ", "d", "Đ", "D", "ı", "i", "'", "", "’", "")
)

// tidyName gives one spelling to names that look the same, and refuses what is not one line of text.
func tidyName(name string) (string, error) {
	name = norm.NFC.String(strings.Join(strings.Fields(name), " "))
	switch {
	case name == "":
		return "", errors.New("a name is empty")
	case utf8.RuneCountInString(name) > maxNameRunes:
		return "", fmt.Errorf("the name %.30q… is longer than %d characters", name, maxNameRunes)
	case !utf8.ValidString(name) || strings.ContainsFunc(name, func(r rune) bool { return unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) }):
		return "", fmt.Errorf("the name %q has a character that cannot be shown; type it again", name)
	}
	return name, nil
}

// plainLogin keeps a name's letters and digits, without accents, and puts a dash for
// whatever stands between them. Having no dot, a login never looks like an address.
func plainLogin(name string) string {
	letters := strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return r
	}, norm.NFKD.String(unaccented.Replace(name)))
	login := strings.Trim(notInLogin.ReplaceAllString(letters, "-"), "-_")
	return strings.TrimRight(login[:min(len(login), maxLoginBytes)], "-_")
}

// logins are the names in use, in lower case, since some file systems do not tell the cases apart.
type logins map[string]bool

func (taken logins) add(login string) { taken[strings.ToLower(login)] = true }

func (taken logins) free(login string) bool {
	return !taken[strings.ToLower(login)] && !reserved.MatchString(login)
}

// claim finds a free login for a name, with a number after it if need be.
func (taken logins) claim(name string) string {
	stem := cmp.Or(plainLogin(name), "trainee")
	login := stem
	for n := 2; !taken.free(login); n++ {
		login = fmt.Sprintf("%s-%d", stem, n)
	}
	taken.add(login)
	return login
}
