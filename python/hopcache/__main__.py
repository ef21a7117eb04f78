from hopcache._command import main

main()
