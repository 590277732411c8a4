package site

// The control side's topics. Those that end in a slash take a subject's name.
const (
	MonitorTopic = "sazt/monitor/"
	ControlTopic = "sazt/control/"
	CommandTopic = "sazt/command/"
	ResultTopic  = "sazt/result/"
	AlertsTopic  = "sazt/alerts"
	// ClaimTopic takes a trainee's answers in an exercise.
	ClaimTopic = "sazt/claim"
	// AuditTopic carries the head of the audit chain.
	AuditTopic = MonitorTopic + "audit"
)

// StatusAddress is where a block's qualities, weights or mode begin.
const StatusAddress = 1000

// maxBlockValues is how many values fit before StatusAddress.
const maxBlockValues = StatusAddress / 2
