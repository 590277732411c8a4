// Package watch lets a bench or a page follow events as they happen.
package watch

import "sync"

// List is a set of watchers. The zero value is empty and ready.
type List[T any] struct {
	mu       sync.Mutex
	watchers map[*func(T)]struct{}
}

// Add has watch called for each event, one at a time, until stop has returned.
// watch runs on the goroutine of the event, so it must be quick, and must not
// use the list.
func (l *List[T]) Add(watch func(T)) (stop func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.watchers == nil {
		l.watchers = map[*func(T)]struct{}{}
	}
	l.watchers[&watch] = struct{}{}
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.watchers, &watch)
	}
}

// Notify calls every watcher.
func (l *List[T]) Notify(event T) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for watch := range l.watchers {
		(*watch)(event)
	}
}
