"""Reading meters over Modbus. Only a config that has one imports this."""
