"""Playing a series onto a broker as a meter, a thermometer and a weather service would."""
