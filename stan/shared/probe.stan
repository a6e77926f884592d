// The smallest program, with which `pylobster doctor` tries each engine.
parameters {
  vector[1] free;
}
model {
  target += -0.5 * dot_self(free);
}
