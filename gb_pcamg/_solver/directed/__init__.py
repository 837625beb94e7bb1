"""What a directed system needs beyond a solve: closed classes, null spaces and proved bounds."""
