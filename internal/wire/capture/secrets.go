package capture

import "bytes"

// shortestSecretBytes is the shortest password that is blotted out of all traffic, since one such as "gen" would spoil sound messages.
// In a login, a shorter one is withheld all the same.
const shortestSecretBytes = 8

// secrets has every one that has been listed so far, since a client may go on sending one that has been renewed.
type secrets struct {
	known map[string]bool
	texts [][]byte
}

func (s *secrets) learn(listed []string) {
	for _, secret := range listed {
		if len(secret) >= shortestSecretBytes && !s.known[secret] {
			s.known[secret], s.texts = true, append(s.texts, []byte(secret))
		}
	}
}

func overwrite(secret []byte) {
	for i := range secret {
		secret[i] = '*'
	}
}

// blot overwrites each secret in data.
func (s *secrets) blot(data []byte) []byte {
	for _, secret := range s.texts {
		for rest := data; len(rest) >= len(secret); {
			at := bytes.Index(rest, secret)
			if at < 0 {
				break
			}
			overwrite(rest[at:][:len(secret)])
			rest = rest[at+len(secret):]
		}
	}
	return data
}
