from riha.cli import main

main(prog_name="riha")
