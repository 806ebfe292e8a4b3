from faradic_ui.cli import main

main()
