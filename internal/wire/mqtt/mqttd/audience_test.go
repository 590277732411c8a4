package mqttd

import "testing"

func TestATopicIsWantedWhileASessionHasAFilterForIt(t *testing.T) {
	b := startBroker(t)
	want := func(dotted, other bool) {
		t.Helper()
		eventually(t, "the wanted topics follow the filters", func() bool { return b.Wanted("monitor/a.b") == dotted && b.Wanted("monitor/c") == other })
	}
	want(false, false)
	kept, clean := b.login("monitor", withID("historian"), persistent), b.login("monitor")
	kept.subscribe("monitor/a.b", 1, 1)
	clean.subscribe("monitor/a.b", 0, 0)
	clean.subscribe("result/#", 0, notHeld)
	if want(true, false); b.Wanted("result/gen-1") {
		t.Error("a refused filter counts")
	}
	clean.subscribe("monitor/+", 0, 0)
	want(true, true)
	kept.disconnect()
	clean.disconnect()
	want(true, false)
	b.login("monitor", withID("historian"), persistent).unsubscribe("monitor/a.b")
	want(false, false)
}
