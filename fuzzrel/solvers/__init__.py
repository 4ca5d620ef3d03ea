"""Arrays in, arrays out: the numerical methods under the engine and the models. Nothing here knows of uncertainty."""
