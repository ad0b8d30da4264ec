"""What one site says at the end of each interval. It knows no broker and reads no clock."""
