"""The same model in lavaan and in semopy."""
