"""Any table or layer file to a `Table`."""
