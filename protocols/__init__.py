"""The bundled experiments. Each is a script that a user could have written."""
