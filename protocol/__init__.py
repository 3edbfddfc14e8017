"""The bytes of hycube, written and read. Internal: programs import from `hycube` itself."""
