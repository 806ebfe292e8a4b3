"""The OT Bioelettronica Trentadue, through the protocol of its sibling, the Sessantaquattro."""
