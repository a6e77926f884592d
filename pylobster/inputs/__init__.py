"""From files to validated inputs."""
