"""How stress acts on a unit over time: `histories` say what the levels are, and an `Exposure` adds up their damage."""
