package dnp3

// Open lets the tests that need a whole bench, and so are outside the package, hold a conversation.
var Open = open
