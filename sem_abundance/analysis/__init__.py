"""The work behind the public objects and the commands: from a spec to frozen records, each part computed once."""
