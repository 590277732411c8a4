package mqttd

import (
	"container/list"
	"crypto/sha256"
	"sync"
)

// idsPerUser is how many client ids stay reserved for one user, which is more than can be connected at once. Beyond it the least
// recent is freed.
const idsPerUser = 2 * maxConnections

// idKey has a fixed size, whereas a client id may take kilobytes.
type idKey [sha256.Size]byte

// owners reserves each client id for the user that first logged in with it.
// A user's logins push out only that user's least recent ids.
type owners struct {
	mu     sync.Mutex
	claims map[idKey]*claim
	recent map[string]*list.List // of idKey for each user, the most recent first
}

type claim struct {
	user  string
	place *list.Element
}

func newOwners() *owners {
	return &owners{claims: map[idKey]*claim{}, recent: map[string]*list.List{}}
}

// claim reports whether user may have clientID, and reserves it if so.
func (o *owners) claim(clientID, user string) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	key := idKey(sha256.Sum256([]byte(clientID)))
	if held, ok := o.claims[key]; ok {
		if held.user == user {
			o.recent[user].MoveToFront(held.place)
		}
		return held.user == user
	}
	ids := o.recent[user]
	if ids == nil {
		ids = list.New()
		o.recent[user] = ids
	}
	if ids.Len() == idsPerUser {
		delete(o.claims, ids.Remove(ids.Back()).(idKey))
	}
	o.claims[key] = &claim{user, ids.PushFront(key)}
	return true
}
